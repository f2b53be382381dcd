// Each card is proved again whenever its pulses or the question change.

import { cards } from "./deck.js";
import { byId } from "./dom.js";
import { coalesced } from "./pending.js";
import { emit, known, on, request } from "./state.js";
import { Work, isCancelled } from "./work.js";

let current = null;
let isStopped = false;
const work = new Work(
  "proof-work",
  () => (isStopped ? byId("prove-again") : byId("save")),
  () => (isStopped = true),
);
const questionOf = (card) => known.setting && known.setting.question + card.sequence;
const isWaiting = (card) => card.proof?.status === "proving";

function showProof(card, proof) {
  card.showProof(proof);
  emit("proof");
}

async function prove(card) {
  const [question, place] = [card.question, cards.filter((other) => !isWaiting(other)).length];
  const describe = ({ status }) => ({
    done: place / cards.length,
    status: status || `proving ${card.label}`,
  });
  current = card;
  const proof = await work
    .run("proof", request({ sequences: [card.sequence] }), describe)
    .catch((error) => {
      return isCancelled(error) ? null : { status: "not tried", problem: error.message };
    });
  current = null;
  // A verdict must not outlive the phases or the window that it is about.
  if (proof && question === card.question) showProof(card, proof);
}

const proveAll = coalesced(async () => {
  for (let card; !isStopped && (card = cards.find(isWaiting));) await prove(card);
  for (const card of cards.filter(isWaiting)) showProof(card, { status: "cancelled" });
  byId("prove-again").hidden = !cards.some((card) => card.proof?.status === "cancelled");
  work.hide();
});

function update() {
  for (const card of cards.filter((one) => one.question !== questionOf(one) || !one.proof)) {
    card.question = questionOf(card);
    showProof(card, { status: card.question ? "proving" : "not tried" });
    isStopped = false;
    if (card === current) work.abort();
  }
  if (current && !cards.includes(current)) work.abort();
  proveAll();
}

export function setUpProving() {
  on("setting cards", update);
  byId("prove-again").onclick = () => {
    for (const card of cards) if (card.proof.status === "cancelled") card.proof = null;
    update();
  };
}
