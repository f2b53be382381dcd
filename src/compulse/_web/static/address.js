// The address holds the whole state: the fields as they were typed, and the large parts compressed.

import { base64, bytes } from "./files.js";
import { coalesced, pause } from "./pending.js";
import { blankState, state } from "./state.js";

const PACKED = ["files", "cards", "search", "outcome"];
const DRAFT = "typed.";
// A new address is costly, and browsers refuse many in a row: a drag is written once it rests.
const REST_MILLISECONDS = 250;
const packs = {};
let [changedAt, isMoving] = [-Infinity, false];
let isNewEntry = false;

const through = (content, stream) => new Response(new Blob([content]).stream().pipeThrough(stream));

async function pack(value) {
  const packed = await through(JSON.stringify(value), new CompressionStream("deflate")).blob();
  return (await base64(packed)).replace(
    /[+/=]/g,
    (sign) => ({ "+": "-", "/": "_", "=": "" })[sign],
  );
}

function unpack(text) {
  const packed = bytes(text.replaceAll("-", "+").replaceAll("_", "/"));
  return through(packed, new DecompressionStream("deflate")).json();
}

async function fragment() {
  for (const key of PACKED) {
    const value = state[key];
    if (packs[key]?.value !== value)
      packs[key] = { value, text: Object.keys(value ?? {}).length && (await pack(value)) };
  }
  const parts = new URLSearchParams({ v: 1, ...state.fields });
  for (const [key, text] of Object.entries(state.drafts)) parts.set(DRAFT + key, text);
  if (state.open.length) parts.set("open", state.open);
  if (state.chosen) parts.set("chosen", state.chosen);
  for (const key of PACKED) if (packs[key].text) parts.set(key, packs[key].text);
  return `#${parts}`.replaceAll("%3A", ":").replaceAll("%2C", ",");
}

const write = coalesced(async () => {
  for (let wait; isMoving && (wait = changedAt + REST_MILLISECONDS - performance.now()) > 0;)
    await pause(wait);
  const hash = await fragment();
  if (hash === location.hash) return;
  history[isNewEntry ? "pushState" : "replaceState"](null, "", hash);
  isNewEntry = false;
});

export function saveAddress() {
  isMoving = performance.now() - changedAt < REST_MILLISECONDS;
  changedAt = performance.now();
  return write();
}

// The browser's Back button then undoes the next change.
export async function allowGoingBack() {
  isMoving = false;
  await write();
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
