// The error map, its colour legend, and the profile through the chosen point.

import {
  amount,
  blend,
  clipped,
  decade,
  dot,
  frame,
  line,
  plain,
  scale,
  stroke,
  surface,
  write,
} from "./axes.js";
import { markBands, markFailure, markWindow } from "./marks.js";
import { colours } from "./theme.js";

// From the lowest infidelity to 1, for the light theme and the dark one.
const STOPS = [
  [
    [255, 255, 228],
    [204, 234, 188],
    [88, 188, 198],
    [48, 112, 180],
    [22, 44, 106],
  ],
  [
    [14, 20, 32],
    [22, 54, 80],
    [28, 104, 122],
    [72, 156, 136],
    [190, 208, 128],
  ],
];
// Each is a whole pixel.
const SHADES = STOPS.map((stops) => {
  const channels = Array.from({ length: 256 }, (_, k) => [...blend(stops, k / 255), 255]).flat();
  return new Uint32Array(Uint8Array.from(channels).buffer);
});
const [LEFT, RIGHT, TOP, BOTTOM] = [48, 12, 7, 32];
const scratch = document.createElement("canvas");

const floorOf = (level) => Math.max(Math.floor(Math.log10(level)) - 2, -30);

function side(axis, cut = []) {
  const title = [`${axis.title} / ${axis.unit.trim()}`, ...cut].join(", ");
  return [title, (value) => plain(axis.scale * value), 0, axis.scale];
}

const heldAt = (view, keys) =>
  keys.map((key) => `${view.axes[key].symbol} = ${amount(view.axes[key], view.point[key], 4)}`);
const offPlane = (view) =>
  Object.keys(view.axes).filter(
    (key) => !view.plane.includes(key) && (view.point[key] || view.axes[key].is_used),
  );

// `values` has a row for each y, rising.
function paint(pen, values, side, x, y, floor) {
  const shades = SHADES[+colours.isDark];
  const image = new ImageData(side, side);
  const pixels = new Uint32Array(image.data.buffer);
  for (let row = 0; row < side; row++) {
    for (let column = 0; column < side; column++) {
      const share = 1 - Math.log10(values[row * side + column]) / floor;
      pixels[(side - 1 - row) * side + column] =
        shades[Math.round(255 * Math.min(Math.max(share, 0), 1))];
    }
  }
  if (scratch.width !== side) scratch.width = scratch.height = side;
  scratch.getContext("2d").putImageData(image, 0, 0);
  // The outer samples lie on the frame, so half of each outer pixel is cut off.
  pen.drawImage(scratch, 0.5, 0.5, side - 1, side - 1, x.from, y.to, x.to - x.from, y.from - y.to);
}

// Marching squares, on the amplitude: it is smooth where the infidelity has sharp dips.
function contour(pen, values, side, x, y, level) {
  const [dx, dy] = [(x.to - x.from) / (side - 1), (y.to - y.from) / (side - 1)];
  const corners = [
    [0, 0],
    [1, 0],
    [1, 1],
    [0, 1],
    [0, 0],
  ];
  for (let row = 0; row < side - 1; row++) {
    for (let column = 0; column < side - 1; column++) {
      const at = row * side + column;
      const above =
        (values[at] > level) +
        (values[at + 1] > level) +
        (values[at + side] > level) +
        (values[at + side + 1] > level);
      if (above % 4 === 0) continue;
      const excess = corners.map(
        ([i, j]) => Math.sqrt(values[at + j * side + i]) - Math.sqrt(level),
      );
      let crossings = 0;
      for (let k = 0; k < 4; k++) {
        if (excess[k] > 0 === excess[k + 1] > 0) continue;
        const share = excess[k] / (excess[k] - excess[k + 1]);
        const [i, j] = corners[k].map((start, c) => start + share * (corners[k + 1][c] - start));
        pen[crossings++ % 2 ? "lineTo" : "moveTo"](
          x.from + (column + i) * dx,
          y.from + (row + j) * dy,
        );
      }
    }
  }
}

// Returns the two scales.
export function drawMap(canvas, values, view, proof) {
  const { pen, width, height } = surface(canvas);
  const [across, up] = view.plane;
  const x = scale(view.axes[across].range, LEFT, width - RIGHT);
  const y = scale(view.axes[up].range, height - BOTTOM, TOP);
  const points = Math.sqrt(values.length);
  paint(pen, values, points, x, y, floorOf(view.level));
  clipped(pen, x, y, () => {
    for (const [factor, thickness] of [
      [100, 0.5],
      [10, 0.5],
      [1, 1.4],
    ]) {
      stroke(pen, colours.ink, thickness, () =>
        contour(pen, values, points, x, y, factor * view.level),
      );
    }
    const [atX, atY] = [x(view.point[across]), y(view.point[up])];
    stroke(pen, "#9aa3b0", 1, () => line(pen, x.from, atY, x.to, atY), [3, 3]);
    markWindow(pen, x, y, view, proof);
    markFailure(pen, x, y, view, proof);
    dot(pen, atX, atY, colours.ink);
  });
  frame(pen, x, y, side(view.axes[across], heldAt(view, offPlane(view))), side(view.axes[up]));
  return [x, y];
}

export function drawProfile(canvas, values, here, view, proof) {
  const { pen, width, height } = surface(canvas);
  const [across, up] = view.plane;
  const floor = floorOf(view.level) - 2;
  const x = scale(view.axes[across].range, LEFT, width - RIGHT);
  const y = scale([floor, 0], height - BOTTOM, TOP);
  const heightOf = (value) => y(Math.max(Math.log10(value), floor - 1));
  clipped(pen, x, y, () => {
    markBands(pen, x, y, view, proof);
    const level = heightOf(view.level);
    stroke(pen, colours.ink, 1, () => line(pen, x.from, level, x.to, level), [4, 3]);
    const step = (x.to - x.from) / (values.length - 1);
    stroke(pen, colours.accent, 1.6, () =>
      values.forEach((v, k) => pen.lineTo(x.from + k * step, heightOf(v))),
    );
    dot(pen, x(view.point[across]), Math.min(heightOf(here), y.from), colours.ink);
  });
  frame(pen, x, y, side(view.axes[across], heldAt(view, [up])), ["Infidelity", decade, 1]);
}

export function drawLegend(canvas, level) {
  const { pen, width } = surface(canvas);
  const floor = floorOf(level);
  const x = scale([floor, 0], 62, width - 6);
  const gradient = pen.createLinearGradient(x.from, 0, x.to, 0);
  STOPS[+colours.isDark].forEach((stop, k, stops) =>
    gradient.addColorStop(k / (stops.length - 1), `rgb(${stop})`),
  );
  pen.fillStyle = gradient;
  pen.fillRect(x.from, 4, x.to - x.from, 7);
  stroke(pen, colours.ink, 2, () => line(pen, x(Math.log10(level)), 2, x(Math.log10(level)), 13));
  write(pen, "Infidelity", 0, 8, "left");
  for (let power = 0; power >= floor; power -= Math.ceil(-floor / 6)) {
    write(pen, decade(power), x(power), 20);
  }
}
