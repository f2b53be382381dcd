// The address holds the whole state: the fields as they were typed, and the large parts compressed.

import { base64, bytes } from "./files.js";
import { coalesced, pause } from "./pending.js";
import { blankState, state } from "./state.js";

const PACKED = ["files", "cards", "search", "outcome"];
const DRAFT = "typed.";
// Browsers refuse to change an address much more often than this.
const [MOST_WRITES, WITHIN_MILLISECONDS] = [20, 8000];
const packs = {};
const writes = [];
let isNewEntry = false;

const through = (content, stream) => new Response(new Blob([content]).stream().pipeThrough(stream));

async function pack(value) {
  const packed = await through(JSON.stringify(value), new CompressionStream("deflate")).blob();
  return (await base64(packed)).replace(/[+/=]/g, (sign) => ({ "+": "-", "/": "_", "=": "" })[sign]);
}

function unpack(text) {
  const packed = bytes(text.replaceAll("-", "+").replaceAll("_", "/"));
  return through(packed, new DecompressionStream("deflate")).json();
}

async function fragment() {
  for (const key of PACKED) {
    const value = state[key];
    if (packs[key]?.value !== value) packs[key] = { value, text: Object.keys(value ?? {}).length && (await pack(value)) };
  }
  const parts = new URLSearchParams({ v: 1, ...state.fields });
  for (const [key, text] of Object.entries(state.drafts)) parts.set(DRAFT + key, text);
  if (state.open.length) parts.set("open", state.open);
  if (state.chosen) parts.set("chosen", state.chosen);
  for (const key of PACKED) if (packs[key].text) parts.set(key, packs[key].text);
  return `#${parts}`.replaceAll("%3A", ":").replaceAll("%2C", ",");
}

export const saveAddress = coalesced(async () => {
  const wait = (writes.at(-MOST_WRITES) ?? -Infinity) + WITHIN_MILLISECONDS - performance.now();
  if (wait > 0) await pause(Math.min(wait, WITHIN_MILLISECONDS / MOST_WRITES));
  const hash = await fragment();
  if (hash === location.hash) return;
  history[isNewEntry ? "pushState" : "replaceState"](null, "", hash);
  isNewEntry = false;
  writes.push(performance.now());
  writes.splice(0, writes.length - MOST_WRITES);
});

// The browser's Back button then undoes the next change.
export function allowGoingBack() {
  isNewEntry = true;
}

// Null if it holds nothing. Throws if it was cut short.
export async function readAddress(keys) {
  const parts = new URLSearchParams(location.hash.slice(1));
  if (!parts.has("v") && !keys.some((key) => parts.has(key))) return null;
  const found = blankState();
  for (const key of keys) {
    if (parts.get(key)) found.fields[key] = parts.get(key);
    if (parts.has(DRAFT + key)) found.drafts[key] = parts.get(DRAFT + key);
  }
  found.open = parts.get("open")?.split(",") ?? [];
  found.chosen = Number(parts.get("chosen")) || 0;
  for (const key of PACKED) if (parts.has(key)) found[key] = await unpack(parts.get(key));
  return found;
}
