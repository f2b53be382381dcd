// The pulse train and the path on the Bloch sphere. A pulse has one colour in both.

import { dot, frame, line, plain, pulseColour, scale, stroke, surface, write } from "./axes.js";
import { colours } from "./theme.js";

const TIME_UNITS = [
  ["s", 1],
  ["ms", 1e3],
  ["µs", 1e6],
  ["ns", 1e9],
];

function timeAxis({ duration, pi_time: piTime }) {
  if (!piTime) return ["Time / π time", plain];
  const [unit, per] =
    TIME_UNITS.find(([, count]) => count * duration * piTime >= 1) ?? TIME_UNITS.at(-1);
  return [`Time / ${unit}`, (time) => plain(time * piTime * per), 0, piTime * per];
}

// `steps` holds all starts, then all ends, phases and amplitudes.
// Returns the scales of time and phase. `held` is a phase scale to keep while a pulse is dragged.
export function drawTrain(canvas, steps, timing, held) {
  const { pen, width, height } = surface(canvas);
  const count = steps.length / 4;
  const [starts, ends, phases, amplitudes] = [0, 1, 2, 3].map((k) =>
    steps.subarray(k * count, (k + 1) * count),
  );
  const [low, high] = [Math.min(0, ...phases), Math.max(1, ...phases)];
  const [room, divide] = [0.12 * (high - low), 6 + 0.3 * (height - 40)];
  const x = scale([0, timing.duration || 1], 42, width - 8);
  const y = held ?? scale([low - room, high + room], height - 32, divide + 9);
  const drive = scale([0, 1.1 * Math.max(1, ...amplitudes)], divide, 4);
  stroke(pen, colours.line, 1, () => line(pen, x.from, y(0), x.to, y(0)));
  const [parting, thickness] = count > 20 ? [0, 2] : [1, 4];
  phases.forEach((phase, k) => {
    const [left, wide] = [x(starts[k]), Math.max(x(ends[k]) - x(starts[k]) - parting, 0.6)];
    pen.fillStyle = pulseColour(k, count);
    pen.fillRect(left, y(phase) - thickness / 2, wide, thickness);
    pen.fillRect(left, drive(amplitudes[k]) - 1, wide, 2);
    pen.globalAlpha = 0.22;
    pen.fillRect(left, drive.from, wide, drive(amplitudes[k]) - drive.from);
    pen.fillRect(left, y(0), wide, y(phase) - y(0));
    pen.globalAlpha = 1;
  });
  frame(pen, x, drive, ["", () => "", 1e18], ["Ampl.", plain, 1]);
  frame(pen, x, y, timeAxis(timing), ["Phase / π", plain]);
  return [x, y];
}

// `path` holds x, y, z and the pulse that led there, for each point.
export function drawBloch(canvas, path, count, [azimuth, elevation]) {
  const { pen, width, height } = surface(canvas);
  const radius = Math.max(Math.min(width / 2 - 13, height / 2 - 15), 1);
  const [cosA, sinA] = [Math.cos(azimuth), Math.sin(azimuth)];
  const [cosE, sinE] = [Math.cos(elevation), Math.sin(elevation)];
  const seen = (x, y, z) => {
    const forward = x * cosA + y * sinA;
    return [
      width / 2 + radius * (y * cosA - x * sinA),
      height / 2 - radius * (z * cosE - forward * sinE),
      forward * cosE + z * sinE,
    ];
  };
  // Pale where it runs behind the sphere.
  const trace = (points, colour, thickness, behind) => {
    pen.globalAlpha = behind ? 0.35 : 1;
    stroke(pen, colour, thickness, () => {
      for (let k = 1; k < points.length; k++) {
        const [from, to] = [points[k - 1], points[k]];
        if (from[2] + to[2] < 0 === behind) line(pen, from[0], from[1], to[0], to[1]);
      }
    });
    pen.globalAlpha = 1;
  };

  stroke(pen, colours.quiet, 0.8, () => pen.arc(width / 2, height / 2, radius, 0, 2 * Math.PI));
  pen.fillStyle = colours.well;
  pen.fill();
  for (const [name, tip] of [
    ["x", [1, 0, 0]],
    ["y", [0, 1, 0]],
    ["|0⟩", [0, 0, 1]],
    ["|1⟩", [0, 0, -1]],
  ]) {
    const [x, y] = seen(...tip);
    stroke(pen, colours.quiet, 0.5, () => line(pen, width / 2, height / 2, x, y), [2, 2]);
    write(pen, name, ...seen(...tip.map((part) => part * (1 + 13 / radius))).slice(0, 2));
  }
  const turn = Array.from({ length: 65 }, (_, k) => (k * Math.PI) / 32);
  const equator = turn.map((angle) => seen(Math.cos(angle), Math.sin(angle), 0));

  const start = seen(path[0], path[1], path[2]);
  const arcs = [];
  let last = start;
  for (let k = 4; k < path.length; k += 4) {
    if (arcs.at(-1)?.pulse !== path[k + 3]) arcs.push({ pulse: path[k + 3], points: [last] });
    last = seen(path[k], path[k + 1], path[k + 2]);
    arcs.at(-1).points.push(last);
  }
  for (const behind of [true, false]) {
    trace(equator, colours.quiet, 0.7, behind);
    for (const { pulse, points } of arcs) {
      trace(points, pulseColour(pulse, count), count < 30 ? 1.7 : 0.8, behind);
    }
  }
  dot(pen, start[0], start[1], colours.panel, colours.ink);
  dot(pen, last[0], last[1], colours.ink);
}
