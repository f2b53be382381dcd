// All that the address holds, and the news by which the parts of the page follow each other.

import { byId } from "./dom.js";

export const start = JSON.parse(byId("start").textContent);

// `fields` has the texts that are valid and committed, and `drafts` those that are not yet.
// The parts from `files` on are replaced whole, and never changed in place.
export const blankState = () => ({
  fields: {},
  drafts: {},
  open: [],
  chosen: 0,
  files: {},
  cards: [],
  search: null,
  outcome: null,
});
export const state = blankState();

// What the server last made of the fields; null while they have a `problem` together.
export const known = { setting: null, problem: "" };

const news = new EventTarget();
export const emit = (name, detail) => news.dispatchEvent(new CustomEvent(name, { detail }));

export function on(names, listener) {
  for (const name of names.split(" "))
    news.addEventListener(name, (event) => listener(event.detail));
}

export function request(more = {}) {
  return {
    fields: { ...state.fields },
    files: Object.assign({}, ...Object.values(state.files)),
    ...more,
  };
}
