// One sequence on the page: its numbers and its plots.

import { amount } from "./axes.js";
import { byId, capital, say } from "./dom.js";
import { draggable } from "./dragging.js";
import { floats } from "./files.js";
import { drawMap, drawProfile } from "./maps.js";
import { pending } from "./pending.js";
import { PhaseEditor } from "./phases.js";
import { drawBloch, drawTrain } from "./pulses.js";
import { ask } from "./server.js";
import { emit, known, request } from "./state.js";
import { colours } from "./theme.js";

const ROLES = { design: "designed", published: "best published" };
const isNarrow = matchMedia("(max-width: 560px)");
const scientific = (value) => value.toExponential(3).replace(/(?<=e.)\d$/, "0$&");
const within = (value, most) => Math.min(Math.max(value, -most), most);

// An estimate has the colour of its outcome.
export const colourOf = (proof) => (proof.holds ? "proved" : proof.fails ? "refuted" : proof.status);

export function showVerdict(node, proof) {
  node.textContent = proof.verdict ?? proof.status;
  node.dataset.status = colourOf(proof);
}

export class Card {
  // `original` and `edited` are the texts of sequence documents.
  constructor({ original, edited = null, role = "", symmetric = false, open = null }) {
    Object.assign(this, { original, edited, role, open, angles: [0.49, 0.35], proof: null });
    this.node = byId("card").content.firstElementChild.cloneNode(true);
    this.editor = new PhaseEditor(this, symmetric);
    this.part(".role").textContent = this.roleText;
    this.showName(JSON.parse(this.sequence).name || "sequence");
    this.part(".remove").onclick = () => emit("remove", this);
    this.part(".retarget").onclick = () => pending(() => this.retarget());
    this.part(".failure button").onclick = () =>
      emit("pick", { values: this.proof.worst, isExact: true });
    const inside = this.part(".inside");
    inside.open = open ?? !isNarrow.matches;
    inside.ontoggle = () => {
      this.open = inside.open === !isNarrow.matches ? null : inside.open;
      this.draw();
      emit("card-options");
    };
    this.watchMap();
    this.watchSphere();
  }

  get sequence() {
    return this.edited ?? this.original;
  }

  get roleText() {
    return (!this.edited && ROLES[this.role]) || "";
  }

  stored() {
    const { original, edited, role, open } = this;
    return { original, edited, role, open, symmetric: this.editor.isSymmetric };
  }

  part(selector) {
    return this.node.querySelector(selector);
  }

  arrive() {
    this.node.classList.add("new");
    this.part(".map").scrollIntoView({ block: "nearest" });
    this.part(".title").scrollIntoView({ block: "nearest" });
  }

  setEdited(text) {
    this.edited = text;
    this.part(".role").textContent = this.roleText;
    emit("edit");
  }

  async retarget() {
    try {
      const aimed = (text) =>
        text && ask("retarget", request({ sequences: [text] })).then((answer) => answer.document);
      const [original, edited] = await Promise.all([this.original, this.edited].map(aimed));
      Object.assign(this, { original, role: this.role === "design" ? "design" : "" });
      this.node.focus({ preventScroll: true });
      this.setEdited(edited);
    } catch (error) {
      say(this.part(".problem"), capital(error.message), "error");
    }
  }

  watchMap() {
    const pick = ({ offsetX, offsetY }) => {
      if (!this.mapScales) return;
      const [[across, up], [x, y]] = [this.view.plane, this.mapScales];
      emit("pick", { values: { [across]: x.inverse(offsetX), [up]: y.inverse(offsetY) } });
    };
    this.part(".map").onclick = pick;
    draggable(this.part(".map"), () => pick);
  }

  watchSphere() {
    const turn = ([azimuth, elevation], right, down) => {
      this.angles = [azimuth - right, within(elevation + down, 1.5)];
      this.draw();
    };
    const begin = (press) => {
      const from = this.angles;
      return (move) =>
        turn(from, (move.offsetX - press.offsetX) / 60, (move.offsetY - press.offsetY) / 60);
    };
    draggable(this.part(".bloch"), begin, { byTouch: true });
    this.part(".bloch").onkeydown = (event) => {
      const step = {
        ArrowLeft: [-0.2, 0],
        ArrowRight: [0.2, 0],
        ArrowUp: [0, -0.2],
        ArrowDown: [0, 0.2],
      }[event.key];
      if (!step) return;
      event.preventDefault();
      turn(this.angles, ...step);
    };
  }

  showName(label) {
    if (label === this.label) return;
    this.label = label;
    Object.assign(this.part(".name"), { textContent: label, title: label });
    this.node.ariaLabel = label;
    this.part(".remove").ariaLabel = `Remove ${label}`;
    this.part(".map").ariaLabel = `Error map of ${label}`;
  }

  showFacts({ label, length, lasts, target, other_target: other, draws_one_block: isOneBlock }) {
    this.showName(label);
    const facts = `${target} · ${length} · ${lasts}${isOneBlock ? " · one block's pulses are drawn" : ""}`;
    Object.assign(this.part(".facts"), { textContent: facts, title: facts });
    Object.assign(this.part(".retarget"), {
      hidden: !other,
      textContent: `Judge it for ${other} instead`,
    });
  }

  show(numbers, view) {
    const facts = JSON.stringify(
      ["label", "length", "lasts", "target", "other_target"].map((key) => numbers[key]),
    );
    Object.assign(this, { numbers, view });
    if (facts !== this.facts) {
      this.facts = facts;
      this.showFacts(numbers);
      emit("facts");
    }
    say(this.part(".problem"), capital(numbers.problem ?? this.proofProblem ?? ""), "error");
    this.arrays = numbers.problem
      ? null
      : Object.fromEntries(
          ["map", "profile", "path", "steps"].map((key) => [key, floats(numbers[key])]),
        );
    for (const picture of this.node.querySelectorAll("canvas, .reading"))
      picture.hidden = !this.arrays;
    this.part(".bloch").hidden = !numbers.path;
    this.part(".no-path").hidden = numbers.path !== "";
    if (!this.arrays) return;
    const figure = this.part(".infidelity");
    Object.assign(figure, {
      textContent: scientific(numbers.infidelity),
      title: numbers.infidelity,
    });
    figure.classList.toggle("holds", numbers.infidelity <= view.level);
    this.part(".probability").textContent =
      "probability" in numbers ? `P ${numbers.probability.toFixed(6)}` : "on the device";
    const dark = numbers.dark_infidelity ?? null;
    this.part(".neighbour").textContent =
      dark === null ? "" : `The neighbour here: ${scientific(dark)} at worst, sampled`;
    this.draw();
  }

  // `proof` is the server's answer, or has only a status and perhaps a `problem`.
  showProof(proof) {
    Object.assign(this, { proof, proofProblem: proof.problem });
    showVerdict(this.part(".status"), proof);
    this.part(".bound").textContent = proof.bounds
      ? proof.bounds.join(" to ") + proof.ideal_label
      : "";
    say(this.part(".problem"), capital(this.numbers?.problem ?? proof.problem ?? ""), "error");
    const remarks = proof.bounds ? [...proof.offsets, ...proof.warnings] : [];
    say(this.part(".remarks"), remarks.map(capital));
    this.part(".failure").hidden = !proof.bounds;
    if (proof.bounds) {
      const { axes, is_mean: isMean } = known.setting;
      const used = Object.entries(proof.worst).filter(([key, value]) => value || axes[key].is_used);
      const place = used.map(([key, value]) =>
        `${axes[key].symbol} = ${amount(axes[key], value, 3)}`.replaceAll(" ", "\u00a0"),
      );
      const verb = isMean ? "Loses most" : proof.fails ? "Fails" : "Worst";
      this.part(".failure span").textContent =
        `${verb}${proof.is_at_neighbour ? " for the neighbour, which is" : ""} at`;
      this.part(".failure button").textContent =
        [...place, ...proof.worst_own].join(", ") || "no error";
    }
    this.draw();
  }

  draw() {
    const { view, numbers, arrays } = this;
    if (!arrays || !this.node.isConnected) return;
    this.mapScales = drawMap(this.part(".map"), arrays.map, view, this.proof);
    if (!this.part(".inside").open) return;
    drawProfile(this.part(".profile"), arrays.profile, numbers.infidelity, view, this.proof);
    // No slider changes the pulses.
    const [train, held] = [this.part(".train"), this.editor.heldScale];
    const look = [
      numbers.steps,
      numbers.duration,
      numbers.pi_time,
      train.clientWidth,
      devicePixelRatio,
      colours.isDark,
      !held,
    ].join();
    if (look !== this.trainLook) this.trainScales = drawTrain(train, arrays.steps, numbers, held);
    this.trainLook = look;
    if (numbers.path)
      drawBloch(this.part(".bloch"), arrays.path, arrays.steps.length / 4, this.angles);
  }
}
