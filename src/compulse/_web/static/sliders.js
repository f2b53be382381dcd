// The sliders. Each writes its value, with the unit, into the field beside it.

import { amount } from "./axes.js";
import { all, byId } from "./dom.js";
import { setFields } from "./fields.js";
import { known, on, state } from "./state.js";

const SIDEWAYS_PIXELS = 20;
const slider = (key) => byId(`slide-${key}`);
const tidy = (value) => +value.toPrecision(12);
// What each slider last wrote. During a drag that is newer than the server's answer.
const written = {};

function write(keys) {
  const texts = keys.map((key) => [
    `at_${key}`,
    (written[key] = `${slider(key).value}${slider(key).unit}`),
  ]);
  setFields(Object.fromEntries(texts));
}

export function showSliders({ axes, point }) {
  for (const [key, { range, scale, unit }] of Object.entries(axes)) {
    const [min, max] = range.map((end) => tidy(scale * end));
    const step = 10 ** Math.floor(Math.log10((max - min) / 200));
    const onStep = (end) => tidy(Math.round(end / step) * step);
    const [control, span] = [slider(key), `${min} ${max} ${unit}`];
    if (control.span !== span)
      Object.assign(control, { span, unit, min: onStep(min), max: onStep(max), step });
    else if (written[key] !== undefined && written[key] === state.fields[`at_${key}`]) {
      control.ariaValueText = written[key];
      continue;
    }
    Object.assign(control, {
      value: scale * point[key],
      ariaValueText: amount(axes[key], point[key]),
    });
    byId(`at_${key}`).placeholder = `0${unit}`;
    delete written[key];
  }
}

function pick({ values, isExact }) {
  if (!known.setting) return;
  const { axes } = known.setting;
  if (isExact) {
    const text = (key) =>
      values[key] ? `${tidy(axes[key].scale * values[key])}${axes[key].unit}` : "";
    return setFields(Object.fromEntries(Object.keys(axes).map((key) => [`at_${key}`, text(key)])));
  }
  // The slider rounds each value, and keeps it in range.
  for (const [key, value] of Object.entries(values)) slider(key).value = axes[key].scale * value;
  write(Object.keys(values));
}

// A slider jumps to a finger at once. That counts only if the finger does not go on to scroll.
function watch(control) {
  const moved = () => control.span && write([control.dataset.axis]);
  let touch = null;
  const decide = (isMeant) => {
    if (touch && !isMeant) control.value = touch.value;
    else if (touch && control.value !== touch.value) moved();
    touch = null;
  };
  control.oninput = () => touch || moved();
  control.onpointerdown = ({ pointerType, clientX }) => {
    touch = pointerType === "mouse" ? null : { clientX, value: control.value };
  };
  control.onpointermove = ({ clientX }) =>
    touch && Math.abs(clientX - touch.clientX) > SIDEWAYS_PIXELS && decide(true);
  control.onpointerup = () => decide(true);
  control.onpointercancel = () => decide(false);
}

export function setUpSliders() {
  all("[data-axis]").forEach(watch);
  on("pick", pick);
}
