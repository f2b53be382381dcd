// One press fills the fields: for a kind of lab, for a usual target, or from a file of errors.

import { allowGoingBack } from "./address.js";
import { replaceOffered } from "./deck.js";
import { all, byId, capital, say, tell } from "./dom.js";
import { KEYS, setFields } from "./fields.js";
import { base64, checkSize, pickFiles } from "./files.js";
import { pending } from "./pending.js";
import { ask } from "./server.js";
import { emit, on, request, start, state } from "./state.js";

const OF_PRESETS = KEYS.filter((key) => key !== "theme");
const OF_QUESTION = KEYS.filter((key) => byId(key).closest("#ask"));

async function choose({ fields, files }) {
  await allowGoingBack();
  state.outcome = null;
  emit("outcome");
  replaceOffered([]);
  setFields(Object.fromEntries(OF_PRESETS.map((key) => [key, fields[key] ?? ""])), files);
  const { document } = await ask("plain", request());
  replaceOffered([{ original: document, role: "plain" }]);
}

function showChosen() {
  for (const button of all("[data-preset]")) {
    const { fields } = start.presets[button.dataset.preset];
    button.ariaPressed = OF_QUESTION.every((key) => state.fields[key] === fields[key]);
  }
  for (const button of all("[data-target]")) {
    button.ariaPressed = button.dataset.target === (state.fields.target ?? "transfer");
  }
}

async function openWindow([file]) {
  try {
    checkSize(file.size, start.most_opened_bytes);
    const answer = await ask("window", request({ name: file.name, content: await base64(file) }));
    await allowGoingBack();
    setFields(answer.fields, answer.files);
    tell(byId("window-message"), [`the errors are now those of ${file.name}`], answer);
  } catch (error) {
    say(byId("window-message"), capital(error.message), "error");
  }
}

export function setUpPresets() {
  for (const button of all("[data-preset]")) {
    button.onclick = () => pending(() => choose(start.presets[button.dataset.preset]));
  }
  for (const button of all("[data-target]"))
    button.onclick = () => setFields({ target: button.dataset.target });
  byId("open-window").onclick = () => pickFiles((files) => pending(() => openWindow(files)));
  on("fields", showChosen);
  showChosen();
}
