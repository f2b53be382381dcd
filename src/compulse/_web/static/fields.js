// The fields. Typed text is a draft until Enter or leaving the field, and until the server reads it.

import { all, byId, reveal, say } from "./dom.js";
import { base64, checkSize, pickFiles } from "./files.js";
import { pending } from "./pending.js";
import { ask } from "./server.js";
import { emit, request, start, state } from "./state.js";

export const KEYS = [...new Set(all("[data-key]").map((control) => control.dataset.key))];
const controls = (key) => all(`[data-key="${key}"]`);
const kept = (key) => state.fields[key] ?? "";
let queue = Promise.resolve();

// In the order of typing, since one field may be read in the light of another.
function inTurn(work) {
  const turn = queue.then(work);
  queue = turn.catch(() => {});
  return pending(() => turn);
}

function mark(key, error = "") {
  const blank = controls(key)[0].placeholder?.replace(/^(or )?like.*/, "");
  const stays = error && `It stays ${kept(key) || blank || "empty"}; Esc shows that again.`;
  for (const control of controls(key)) {
    control.ariaInvalid = error ? "true" : null;
    say(byId(`${control.id}-error`), error && `${error}. ${stays}`, "error");
  }
}

function show(key) {
  const text = state.drafts[key] ?? kept(key);
  for (const control of controls(key)) {
    if (control.type === "checkbox") control.checked = text !== "";
    else if (control.value !== text) control.value = text;
  }
}

function store(key, text) {
  if (text) state.fields[key] = text;
  else delete state.fields[key];
  if (state.files[key] && !(text in state.files[key])) {
    state.files = Object.fromEntries(
      Object.entries(state.files).filter(([owner]) => owner !== key),
    );
  }
}

// For texts that need no reading: a choice, a slider's value, or what the server wrote.
export function setFields(texts, files = {}) {
  if (Object.keys(files).length) state.files = { ...state.files, ...files };
  for (const [key, text] of Object.entries(texts)) {
    delete state.drafts[key];
    store(key, text);
    show(key);
    mark(key);
  }
  emit("fields", Object.keys(texts));
}

async function errorOf(key, text, files = {}) {
  const { fields, files: attached } = request();
  const asked = {
    fields: { ...fields, [key]: text },
    files: { ...attached, ...files },
    keys: [key],
  };
  return ask("check", asked).then(
    ({ errors }) => errors[key],
    (error) => error.message,
  );
}

function commit(key) {
  const draft = state.drafts[key];
  return inTurn(async () => {
    if (draft === undefined || state.drafts[key] === undefined) return;
    const text = draft.trim();
    const error = text !== kept(key) && (await errorOf(key, text));
    const isLatest = state.drafts[key] === draft;
    if (error) return isLatest && mark(key, error);
    if (isLatest) return setFields({ [key]: text });
    if (state.drafts[key] === undefined) return; // a slider or Esc has overtaken it
    store(key, text);
    emit("fields", [key]);
  });
}

function attach(key, picked) {
  return inTurn(async () => {
    const label = `“${controls(key)[0].labels[0].textContent}”`;
    try {
      const others = Object.entries(state.files).flatMap(([owner, files]) =>
        owner === key ? [] : Object.entries(files),
      );
      const sizes = [
        ...picked.map((file) => file.size),
        ...others.map(([, content]) => 0.75 * content.length),
      ];
      checkSize(
        sizes.reduce((sum, size) => sum + size),
        start.most_attached_bytes,
      );
      const files = Object.fromEntries(
        await Promise.all(picked.map(async (file) => [file.name, await base64(file)])),
      );
      const clash = others.find(([name, content]) => name in files && files[name] !== content);
      if (clash) throw new Error(`another field has a file named ${clash[0]}; rename this one`);
      const { name } = picked.find((file) => /\.toml$/i.test(file.name)) ?? picked[0];
      const error = await errorOf(key, name, files);
      if (error) say(byId(`${key}-error`), error, "error");
      else setFields({ [key]: name }, { [key]: files });
    } catch (error) {
      say(byId(`${key}-error`), `${label}: ${error.message}`, "error");
    }
  });
}

// Before work starts: all that is typed in these parts of the page must be valid.
export async function requireValid(selector) {
  await Promise.all([queue, ...Object.keys(state.drafts).map(commit)]);
  const wrong = all(`:is(${selector}) [data-key][aria-invalid]`).find(
    (control) => !control.closest("[hidden]"),
  );
  if (!wrong) return;
  reveal(wrong);
  throw new Error(`mend “${wrong.labels[0].textContent}” first`);
}

// An address may have been edited by hand. What cannot be read in it becomes a draft.
async function checkRestored() {
  const { errors } = await ask("check", request({ keys: Object.keys(state.fields) })).catch(() => ({
    errors: {},
  }));
  for (const key of Object.keys(errors)) {
    state.drafts[key] ??= kept(key);
    store(key, "");
  }
}

export async function setUpFields() {
  for (const control of all("[data-key]")) {
    const { key } = control.dataset;
    if (control.type !== "text") {
      control.onchange = () =>
        setFields({
          [key]: control.type !== "checkbox" ? control.value : control.checked ? "on" : "",
        });
      continue;
    }
    control.oninput = () => {
      state.drafts[key] = control.value;
      show(key);
      mark(key);
      emit("drafts");
    };
    // Turning to another window is no sign that the text is finished.
    control.onblur = () => document.activeElement !== control && commit(key);
    control.onkeydown = (event) => {
      if (event.key === "Enter") commit(key);
      if (event.key === "Escape") setFields({ [key]: kept(key) });
    };
  }
  for (const button of all("[data-attach]")) {
    const key = button.dataset.attach;
    button.onclick = () => pickFiles((picked) => attach(key, picked), key === "device");
  }
  KEYS.forEach(show);
  await inTurn(checkRestored);
  await Promise.all(Object.keys(state.drafts).map(commit));
}
