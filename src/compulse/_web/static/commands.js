// The commands that give the page's numbers. They are worked out only while they are in view.

import { cards } from "./deck.js";
import { byId, capital, commandBox, definitions, element, say } from "./dom.js";
import { coalesced } from "./pending.js";
import { ask } from "./server.js";
import { known, on, request } from "./state.js";
import { planeOf } from "./viewing.js";

const fold = byId("more-commands");
const NOTE =
  "They are quoted for a POSIX shell. A .json file is the one that Download gives as Sequence and proof.";

const showCommands = coalesced(async () => {
  const body = fold.querySelector(".commands");
  const note = element("p", { className: "message" }, NOTE);
  try {
    if (!known.setting) throw new Error(known.problem);
    const { commands } = await ask(
      "commands",
      request({ sequences: cards.map((card) => card.sequence), plane: planeOf(known.setting) }),
    );
    if (body.shown === JSON.stringify(commands)) return;
    body.shown = JSON.stringify(commands);
    body.replaceChildren(
      definitions(commands.map(([title, text]) => [title, commandBox(title, text)])),
      note,
    );
  } catch (error) {
    body.shown = null;
    say(note, capital(error.message), "error");
    body.replaceChildren(note);
  }
});

export const setUpCommands = () => on("view folds", () => fold.open && showCommands());
