// What all plots share: a sharp canvas, scales, ticks and colours.

import { colours } from "./theme.js";

export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [wide, high] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "11px system-ui, sans-serif";
  pen.lineJoin = "round";
  return { pen, width, height };
}

export function scale([low, high], from, to) {
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.inverse = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  return Object.assign(place, { low, high, from, to });
}

export function stroke(pen, colour, width, trace, dashes = []) {
  pen.beginPath();
  trace();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke();
}

export function line(pen, x0, y0, x1, y1) {
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
}

export function dot(pen, x, y, fill, edge = colours.panel) {
  stroke(pen, edge, 3, () => pen.arc(x, y, 3.5, 0, 2 * Math.PI));
  pen.fillStyle = fill;
  pen.fill();
}

export function write(pen, text, x, y, textAlign = "center", widest = undefined) {
  Object.assign(pen, { fillStyle: colours.quiet, textAlign, textBaseline: "middle" });
  pen.fillText(text, x, y, widest);
}

export function clipped(pen, x, y, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(x.from, y.to, x.to - x.from, y.from - y.to);
  pen.clip();
  draw();
  pen.restore();
}

export const plain = (value, digits = 6) => String(+value.toPrecision(digits)).replace("-", "−");
// An error's axis has a `unit`, and how many of that make 1 (`scale`).
export const amount = (axis, value, digits = 6) =>
  `${plain(axis.scale * value, digits)}${axis.unit}`;
export const decade = (power) =>
  power ? `10${[...String(power)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("")}` : "1";

// Round in the unit that is shown, of which `per` make 1.
function ticks({ low, high, from, to }, pixels, least, per) {
  const rough = Math.max(
    (per * (high - low) * pixels) / Math.max(Math.abs(to - from), pixels),
    least,
  );
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = (power * [1, 2, 5, 10].find((factor) => factor * power >= rough)) / per;
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => (first + k) * step);
}

// Each side is [title, the text of a tick, the least step between ticks, shown units in 1].
export function frame(pen, x, y, across, up) {
  const [xTitle, xText, xLeast = 0, xPer = 1] = across;
  const [yTitle, yText, yLeast = 0, yPer = 1] = up;
  stroke(pen, colours.quiet, 0.7, () => {
    pen.rect(x.from, y.to, x.to - x.from, y.from - y.to);
    for (const value of ticks(x, 36, xLeast, xPer)) {
      line(pen, x(value), y.from, x(value), y.from + 3);
      write(pen, xText(value), x(value), y.from + 11);
    }
    for (const value of ticks(y, 22, yLeast, yPer)) {
      line(pen, x.from, y(value), x.from - 3, y(value));
      write(pen, yText(value), x.from - 5, y(value), "right");
    }
  });
  write(pen, xTitle, (x.from + x.to) / 2, y.from + 25, "center", x.to - x.from + 24);
  pen.save();
  pen.translate(6, (y.from + y.to) / 2);
  pen.rotate(-Math.PI / 2);
  write(pen, yTitle, 0, 0);
  pen.restore();
}

// From 0 to 1 through evenly spaced [red, green, blue] stops.
export function blend(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const k = Math.min(Math.floor(place), stops.length - 2);
  return stops[k].map((low, c) => Math.round(low + (place - k) * (stops[k + 1][c] - low)));
}

// These show on both themes.
const PULSES = [
  [88, 96, 220],
  [160, 70, 200],
  [215, 75, 125],
  [240, 130, 60],
  [222, 175, 30],
];

// From blue to yellow in the order the pulses act. A gap, -1, is grey.
export const pulseColour = (index, count) =>
  index < 0 ? "#8a8a8a" : `rgb(${blend(PULSES, index / Math.max(count - 1, 1))})`;
