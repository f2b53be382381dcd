// The pulse train and the path on the Bloch sphere. A pulse has one colour in both.

import {
  FAINT, INK, QUIET, dot, frame, line, plain, pulseColour, scale, stroke, surface, write,
} from "./axes.js";

// Returns the two scales. `held` is a phase scale to keep while a pulse is dragged.
export function drawTrain(canvas, train, held) {
  const { pen, width, height } = surface(canvas);
  const { starts, ends, phases, amplitudes } = train;
  const [low, high] = [Math.min(0, ...phases), Math.max(1, ...phases)];
  const room = 0.12 * (high - low);
  const x = scale([0, train.duration || 1], 40, width - 8);
  const y = held ?? scale([low - room, high + room], height - 32, 26);
  const peak = Math.max(...amplitudes);
  stroke(pen, FAINT, 1, () => line(pen, x.from, y(0), x.to, y(0)));
  phases.forEach((phase, k) => {
    const [left, right] = [x(starts[k]), x(ends[k])];
    const [wide, tall] = [Math.max(right - left - 1, 0.6), (14 * amplitudes[k]) / peak];
    pen.fillStyle = pulseColour(k, phases.length);
    pen.fillRect(left, y.to - 3 - tall, wide, tall);
    pen.fillRect(left, y(phase) - 2, wide, 4);
    pen.globalAlpha = 0.14;
    pen.fillRect(left, y(0), wide, y(phase) - y(0));
    pen.globalAlpha = 1;
  });
  write(pen, "Ω", x.from - 6, y.to - 10, "right");
  frame(pen, x, y, ["Time / π time", plain], ["Phase / π", plain]);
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

  stroke(pen, QUIET, 0.8, () => pen.arc(width / 2, height / 2, radius, 0, 2 * Math.PI));
  pen.fillStyle = "#f7f8fa";
  pen.fill();
  for (const [name, tip] of [["x", [1, 0, 0]], ["y", [0, 1, 0]], ["|0⟩", [0, 0, 1]], ["|1⟩", [0, 0, -1]]]) {
    const [x, y] = seen(...tip);
    stroke(pen, QUIET, 0.5, () => line(pen, width / 2, height / 2, x, y), [2, 2]);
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
    trace(equator, QUIET, 0.7, behind);
    for (const { pulse, points } of arcs) {
      trace(points, pulseColour(pulse, count), count < 30 ? 1.7 : 0.8, behind);
    }
  }
  dot(pen, start[0], start[1], "#fff", INK);
  dot(pen, last[0], last[1], INK);
}
