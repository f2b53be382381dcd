// The cards on the page, the newest first, and the limit on their number.

import { Card } from "./card.js";
import { announce, byId } from "./dom.js";
import { emit, on, start, state } from "./state.js";

export const cards = [];
// The page put these there by itself, so they make way for a design and its companions.
const isOffered = (card) => ["sample", "plain", "published"].includes(card.role) && !card.edited;
const FULL = `the page shows ${start.most_sequences} sequences at most`;

function arrange(next, chosen = cards[state.chosen]) {
  for (const card of cards) if (!next.includes(card)) card.node.remove();
  // Moving a card that is there already would drop the focus in it.
  next.reduceRight(
    (after, card) =>
      card.node.isConnected ? card.node : byId("cards").insertBefore(card.node, after),
    null,
  );
  cards.splice(0, cards.length, ...next);
  state.chosen = Math.max(cards.indexOf(chosen), 0);
  changed();
}

function changed() {
  state.cards = cards.map((card) => card.stored());
  emit("cards");
}

export function checkRoomForDesign() {
  if (cards.filter((card) => !isOffered(card)).length >= start.most_sequences)
    throw new Error(`${FULL}; remove one`);
}

export function checkRoom() {
  const own = cards.filter((card) => !isOffered(card)).length;
  if (cards.length >= start.most_sequences) throw new Error(`${FULL}; remove one`);
  if (state.search && own + 1 >= start.most_sequences)
    throw new Error(`${FULL}, and the search needs a place; remove one`);
}

export function add(original) {
  checkRoom();
  const card = new Card({ original });
  arrange([card, ...cards], card);
  card.arrive();
  announce(`Added ${card.label}`);
  return card;
}

// As many of `entries` as there is room for.
export function replaceOffered(entries) {
  const own = cards.filter((card) => !isOffered(card));
  const fresh = entries
    .slice(0, Math.max(start.most_sequences - own.length, 0))
    .map((entry) => new Card(entry));
  arrange([...fresh, ...own], fresh[0]);
  return fresh;
}

function remove(gone) {
  const [place, rest] = [cards.indexOf(gone), cards.filter((card) => card !== gone)];
  arrange(rest);
  ((rest[place] ?? rest.at(-1))?.node ?? byId("typed")).focus();
  announce(`Removed ${gone.label}`);
}

export function setUpDeck() {
  on("remove", remove);
  on("edit", changed);
  on("card-options", () => {
    state.cards = cards.map((card) => card.stored());
  });
  const restored = state.cards.slice(0, start.most_sequences).map((entry) => new Card(entry));
  arrange(restored, restored[state.chosen]);
}
