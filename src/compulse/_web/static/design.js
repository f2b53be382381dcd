// The search, and what came of it. Its ticket is in the address, so a reload goes on following it.

import { cards, checkRoomForDesign, replaceOffered } from "./deck.js";
import { byId, capital, element, linked, say } from "./dom.js";
import { KEYS, requireValid } from "./fields.js";
import { pending } from "./pending.js";
import { ask } from "./server.js";
import { emit, on, request, state } from "./state.js";
import { Work, isCancelled } from "./work.js";

const [button, message] = ["design", "design-message"].map(byId);
const work = new Work("design-work", () => button);
const keep = work.node.querySelector(".keep");
const OF_QUESTION = KEYS.filter((key) => byId(key).closest("#ask") && key !== "sample_rate");
const questionOf = (fields) => JSON.stringify(OF_QUESTION.map((key) => fields[key]));

function showOutcome() {
  const [node, { outcome }] = [byId("outcome"), state];
  const isEarlier = outcome && outcome.question !== questionOf(state.fields);
  const shown = JSON.stringify([outcome, isEarlier]);
  if (node.shown === shown) return;
  const lines = outcome
    ? [
        (isEarlier ? "For the earlier request, " : "") + outcome.headline,
        ...outcome.remarks.map(capital),
      ]
    : [];
  node.replaceChildren(
    ...lines.map((text) => element("p", {}, ...linked(text.replace(/\.?$/, ".")))),
  );
  Object.assign(node, { shown, className: isEarlier ? "earlier" : outcome?.holds ? "" : "short" });
}

function setSearch(search) {
  state.search = search;
  emit("search");
}

function arrive(found, fields) {
  const entries = [["design", found.document], ...found.beside].map(([role, original]) => ({
    role,
    original,
  }));
  const { holds, headline } = found;
  state.outcome = {
    holds,
    headline,
    remarks: [...found.remarks, ...found.warnings],
    question: questionOf(fields),
  };
  emit("outcome");
  replaceOffered(entries)[0].node.classList.add("new");
  byId("proofs").scrollIntoView({ block: "nearest" });
}

async function follow({ fields, ticket }) {
  const hadFocus = document.activeElement === button;
  const describe = ({ done, status }) => ({
    done,
    status: keep.hidden ? "proving the best so far" : status || "starting",
  });
  keep.hidden = false;
  work.show({ status: "starting" });
  button.hidden = true;
  if (hadFocus) keep.focus();
  const body = request({ fields, taken: cards.map((card) => JSON.parse(card.original).name) });
  const onTicket = (given) => setSearch({ fields, ticket: given });
  try {
    const found = await work.run("design", body, describe, { ticket, onTicket });
    arrive(found, fields);
  } catch (error) {
    if (isCancelled(error)) say(message, "The search was cancelled.");
    else say(message, capital(error.message), "error");
  }
  button.hidden = false;
  work.hide();
  setSearch(null);
}

async function begin() {
  say(message, "");
  try {
    await requireValid("#ask");
    if (state.search) return;
    checkRoomForDesign();
  } catch (error) {
    return say(message, capital(error.message), "error");
  }
  setSearch({ fields: { ...state.fields } });
  follow(state.search);
}

export function setUpDesign() {
  button.onclick = () => pending(begin);
  keep.onclick = (event) => {
    // The second click of a double one on Design lands here.
    if (event.detail > 1 || !state.search?.ticket) return;
    work.node.querySelector(".cancel").focus();
    keep.hidden = true;
    ask("stop", { ticket: state.search.ticket, keep: true });
  };
  on("outcome fields", showOutcome);
  showOutcome();
  if (state.search) follow(state.search);
}
