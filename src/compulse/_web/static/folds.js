// Which fields are in view. A closed fold says how many of its fields are set.

import { all, byId } from "./dom.js";
import { emit, on, start, state } from "./state.js";

const FORMAT_FIELDS = new Set(Object.values(start.format_fields).flat());

function showFields() {
  const form = state.fields.waveform ? "waveform" : "train";
  const used = start.format_fields[state.fields.to] ?? [];
  for (const control of all(".field > [data-key]")) {
    const [field, { key }] = [control.parentNode, control.dataset];
    const only = field.dataset.for;
    field.hidden = byId(`${control.id}-error`).hidden = only
      ? only !== form
      : FORMAT_FIELDS.has(key) && !used.includes(key);
  }
  byId("more-export").hidden = !byId("more-export").querySelector(".field:not([hidden])");
  for (const fold of all(".fold")) {
    const set = all("[data-key]", fold).filter(
      (control) => state.fields[control.dataset.key] && !control.parentNode.hidden,
    );
    const count = fold.querySelector(".count");
    const text = set.length ? `${set.length} set` : "";
    if (count.textContent !== text) count.textContent = text;
  }
}

export function setUpFolds() {
  for (const fold of all(".fold")) {
    fold.open = state.open.includes(fold.id);
    fold.addEventListener("toggle", () => {
      state.open = all(".fold[open]").map(({ id }) => id);
      emit("folds");
    });
  }
  on(
    "fields",
    (keys) =>
      keys.some((key) => !key.startsWith("at_") || byId(key).closest(".fold")) && showFields(),
  );
  showFields();
}
