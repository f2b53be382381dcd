// Light or dark, as the system has it unless the field says otherwise.

import { element } from "./dom.js";
import { emit, on, state } from "./state.js";

// The style sheet's colours, for the plots.
export const colours = {};
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  colours.isDark = (state.fields.theme ?? (systemIsDark.matches ? "dark" : "light")) === "dark";
  document.documentElement.dataset.theme = colours.isDark ? "dark" : "light";
  const probe = document.body.appendChild(element("span"));
  for (const name of ["panel", "well", "ink", "quiet", "line", "accent", "window", "bad"]) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe).color;
  }
  probe.remove();
  emit("theme");
}

export function setUpTheme() {
  systemIsDark.onchange = applyTheme;
  on("fields", (keys) => keys.includes("theme") && applyTheme());
  applyTheme();
}
