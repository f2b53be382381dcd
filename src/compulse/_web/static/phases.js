// A card's phases, to edit by typing, by the arrow keys, or by dragging a pulse.

import { pulseColour } from "./axes.js";
import { element, say } from "./dom.js";
import { draggable } from "./dragging.js";
import { pending } from "./pending.js";
import { ask } from "./server.js";
import { emit } from "./state.js";

const [MOST_LISTED, MOST_LISTED_STEPS] = [201, 12];
const rounded = (phase) => String(+phase.toFixed(4));

export class PhaseEditor {
  constructor(card, isSymmetric) {
    Object.assign(this, {
      card,
      tick: card.part(".symmetric"),
      phases: JSON.parse(card.sequence).phases,
    });
    const { phases, steps } = JSON.parse(card.original);
    // A waveform's steps are drawn, and not listed.
    const isListed = phases.length <= (steps ? MOST_LISTED_STEPS : MOST_LISTED);
    card.part(".editing").hidden = !isListed;
    card.part(".pair").classList.toggle("stepped", !isListed);
    card.part(".train").classList.toggle("editable", isListed);
    this.tick.parentNode.hidden =
      phases.length < 3 || phases.some((phase, k) => phase !== phases.at(-1 - k));
    Object.assign(this.tick, { checked: isSymmetric, onchange: () => emit("card-options") });
    card.part(".reset").onclick = () => card.edited && this.setPhases(phases, null);
    this.boxes = isListed ? phases.map((_, k) => this.box(k)) : [];
    card.part(".phases").append(...this.boxes);
    this.show();
    if (isListed) this.watchDrags();
  }

  get isSymmetric() {
    return this.tick.checked;
  }

  box(k) {
    const box = element("input", {
      ariaLabel: `Phase ${k + 1}`,
      autocomplete: "off",
      spellcheck: false,
    });
    box.style.borderLeftColor = pulseColour(k, this.phases.length);
    box.oninput = () => (box.isDraft = true);
    box.onblur = () => document.activeElement !== box && pending(() => this.commit(k));
    box.onkeydown = (event) => {
      if (event.key === "Enter") pending(() => this.commit(k));
      const step = { ArrowUp: 0.01, ArrowDown: -0.01, Escape: 0 }[event.key];
      if (step === undefined || (step && box.isDraft)) return;
      event.preventDefault();
      box.isDraft = false;
      if (step) this.setPhase(k, +(this.phases[k] + step).toFixed(12));
      else this.show();
    };
    return box;
  }

  async commit(k) {
    const [box, text] = [this.boxes[k], this.boxes[k].value];
    if (!box.isDraft) return;
    const answer = await ask("phase", { text }).catch((error) => error);
    if (box.value !== text) return;
    box.isDraft = false;
    if (!(answer instanceof Error)) return this.setPhase(k, answer.phase);
    this.show();
    say(
      this.card.part(".phase-message"),
      `Phase ${k + 1}: ${answer.message}. It stays ${box.value}.`,
      "error",
    );
  }

  setPhase(k, phase) {
    const phases = [...this.phases];
    phases[k] = phase;
    if (this.isSymmetric) phases[phases.length - 1 - k] = phase;
    if (phases.every((value, n) => value === this.phases[n])) return this.show();
    // The name, the source and the certificate belong to the original phases.
    const { certificate, meta, name, ...physics } = JSON.parse(this.card.original);
    const timing = meta?.train && { meta: { train: meta.train } };
    this.setPhases(
      phases,
      JSON.stringify({ ...physics, ...timing, phases, name: name && `${name} (edited)` }),
    );
  }

  setPhases(phases, edited) {
    this.phases = phases;
    say(this.card.part(".phase-message"), "");
    this.card.setEdited(edited);
    this.show();
  }

  show() {
    this.boxes.forEach((box, k) => {
      box.title = `Pulse ${k + 1}: ${this.phases[k]} π`;
      if (!box.isDraft && box.value !== rounded(this.phases[k]))
        box.value = rounded(this.phases[k]);
    });
    this.card.part(".reset").ariaDisabled = !this.card.edited;
  }

  watchDrags() {
    const { card } = this;
    const begin = (press) => {
      if (!card.trainScales) return null;
      const [[x, y], { steps }] = [card.trainScales, card.arrays];
      const [time, count] = [x.inverse(press.offsetX), steps.length / 4];
      const pulse = steps
        .subarray(count, 2 * count)
        .findIndex((end, n) => steps[n] <= time && time <= end);
      if (pulse < 0) return null;
      const k = pulse % this.phases.length; // a train that repeats has one block to edit
      const offset = this.phases[k] - y.inverse(press.offsetY);
      this.heldScale = y;
      // The page may shift during the drag, so the move is measured on the screen.
      const top = press.clientY - press.offsetY;
      return (move) =>
        move.clientY !== press.clientY &&
        this.setPhase(k, +(offset + y.inverse(move.clientY - top)).toFixed(3));
    };
    const end = () => {
      this.heldScale = null;
      card.draw();
    };
    card.part(".train").title = "Drag a pulse up or down to change its phase";
    draggable(card.part(".train"), begin, { end });
  }
}
