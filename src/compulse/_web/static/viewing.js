// Keeps the plots in step with the fields. On a device the maps are long work.

import { cards } from "./deck.js";
import { all, byId, capital, say } from "./dom.js";
import { drawLegend } from "./maps.js";
import { coalesced } from "./pending.js";
import { ask } from "./server.js";
import { showSliders } from "./sliders.js";
import { emit, known, on, request, state } from "./state.js";
import { Work, isCancelled } from "./work.js";

const again = byId("draw-again");
const work = new Work(
  "map-work",
  () => (again.hidden ? byId("slide-area_error") : again),
  () => (again.hidden = false),
);
let foldedInUse = "";

// A side that is max is shown with room around the widest that any card holds.
function shownAxes({ axes }) {
  const widened = ([key, axis]) => {
    const held =
      axis.grows && !axis.is_chosen ? cards.map((card) => card.proof?.box?.[key]?.[1] ?? 0) : [];
    const reach = +(1.25 * Math.max(0, ...held)).toPrecision(2);
    return [
      key,
      held.length && reach > axis.range[1]
        ? { ...axis, range: [axis.range[0] && -reach, reach] }
        : axis,
    ];
  };
  return Object.fromEntries(Object.entries(axes).map(widened));
}

export const planeOf = (setting, axes = shownAxes(setting)) =>
  setting.plane.map((key) => [key, axes[key].range]);

function drawAll() {
  for (const card of cards) card.draw();
  if (known.setting && cards.length) drawLegend(byId("legend"), known.setting.level);
}

async function draw(setting) {
  const [asked, axes] = [[...cards], shownAxes(setting)];
  const body = { sequences: asked.map((card) => card.sequence), plane: planeOf(setting, axes) };
  const describe = ({ done, status }) => ({ done, status: `maps on the device: ${status}` });
  const answer = await (setting.needs_job
    ? work.run("maps", request(body), describe)
    : ask("view", { ...body, fields: state.fields, rabi: setting.rabi }));
  const view = { ...setting, axes, point: answer.point };
  showSliders(view);
  asked.forEach((card, k) => card.show(answer.cards[k], view));
}

const redraw = coalesced(async (outdated) => {
  again.hidden = true;
  byId("cards").ariaBusy = true;
  const failure = known.setting ? await draw(known.setting).catch((error) => error) : null;
  const isStale = !known.setting || Boolean(failure);
  byId("cards").classList.toggle("stale", isStale);
  const problem = failure && !isCancelled(failure) ? capital(failure.message) : known.problem;
  if (problem || byId("view-message").textContent) say(byId("view-message"), problem, "error");
  if (outdated()) return;
  work.hide();
  byId("cards").ariaBusy = false;
  emit("view");
});

function restart() {
  work.abort();
  if (known.setting?.needs_job) byId("cards").classList.add("stale");
  byId("key").hidden = !cards.length;
  if (known.setting && cards.length) drawLegend(byId("legend"), known.setting.level);
  redraw();
}

function showSetting() {
  if (!known.setting) return;
  const { axes, plane, is_ideal: isIdeal, has_tolerance: hasTolerance } = known.setting;
  const model = isIdeal ? "Maps are of ideal rectangular pulses" : "Maps are of the whole device";
  const atZero = [
    hasTolerance && "each pulse's own error",
    known.setting.has_own_errors && "the system's errors",
  ].filter(Boolean);
  byId("mapped").textContent = `${model}${atZero.length ? `, with ${atZero.join(" and ")} at 0` : ""}.`;
  // A folded slider comes into view when its error comes into use.
  const folded = all("#more-sliders [data-axis]").map((control) => control.dataset.axis);
  const inUse = folded.filter((key) => axes[key].is_used || plane.includes(key)).join();
  if (inUse && inUse !== foldedInUse) byId("more-sliders").open = true;
  foldedInUse = inUse;
}

export function setUpViewing() {
  on("setting", showSetting);
  on("setting cards", restart);
  on("fields", (keys) => keys.some((key) => key.startsWith("at_")) && redraw());
  on("proof", () => {
    const drawn = cards.find((card) => card.view)?.view;
    if (
      known.setting &&
      drawn &&
      String(planeOf(drawn, drawn.axes)) !== String(planeOf(known.setting))
    )
      redraw();
  });
  on("theme", drawAll);
  again.onclick = redraw;
  new ResizeObserver(drawAll).observe(byId("adding"));
}
