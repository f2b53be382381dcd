// What the fields ask together: the window, the level and the device, or why they do not fit.

import { byId, capital, say, tell } from "./dom.js";
import { coalesced } from "./pending.js";
import { ask } from "./server.js";
import { emit, known, on, request } from "./state.js";

// The others are about the point, the file to write or the page itself.
const isAsked = (key) => key === "plane" || key.startsWith("range_") || byId(key).closest("#ask");

const readSetting = coalesced(async (outdated) => {
  const answer = await ask("setting", request()).catch((error) => error);
  if (outdated()) return;
  known.setting = answer instanceof Error ? null : answer;
  known.problem = known.setting ? "" : capital(answer.message);
  if (known.setting) tell(byId("problem"), [], answer);
  else say(byId("problem"), known.problem, "error");
  emit("setting");
});

export function setUpSetting() {
  on("fields", (keys) => keys.some(isAsked) && readSetting());
  readSetting();
}
