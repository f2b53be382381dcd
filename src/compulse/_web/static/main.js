// Joins the parts. All state lives in this tab's address.

import { setUpAdding } from "./adding.js";
import { readAddress, saveAddress } from "./address.js";
import { setUpCommands } from "./commands.js";
import { setUpDeck } from "./deck.js";
import { setUpDesign } from "./design.js";
import { all, byId, copy, say } from "./dom.js";
import { setUpDownload } from "./download.js";
import { KEYS, setUpFields } from "./fields.js";
import { setUpFolds } from "./folds.js";
import { pending } from "./pending.js";
import { setUpPresets } from "./presets.js";
import { setUpProving } from "./proving.js";
import { setUpSetting } from "./setting.js";
import { setUpSliders } from "./sliders.js";
import { setUpStandings } from "./standings.js";
import { on, start, state } from "./state.js";
import { setUpTheme } from "./theme.js";
import { setUpViewing } from "./viewing.js";

async function restore() {
  const fields = Object.fromEntries(Object.entries(start.state.fields).filter(([, text]) => text));
  const found = await readAddress(KEYS).catch(() => {
    say(
      byId("notice"),
      "This address is damaged or cut short, so the page starts afresh. Copy the whole link again.",
      "warning",
    );
  });
  Object.assign(state, found ?? { ...start.state, fields });
}

await pending(async () => {
  await restore();
  setUpTheme();
  setUpFolds();
  await setUpFields();
  for (const wrong of all(".fold [aria-invalid]")) wrong.closest(".fold").open = true;
  for (const setUp of [
    setUpPresets,
    setUpAdding,
    setUpDownload,
    setUpSliders,
    setUpProving,
    setUpStandings,
    setUpViewing,
    setUpCommands,
    setUpDeck,
    setUpDesign,
    setUpSetting,
  ]) {
    setUp();
  }
  on("fields drafts folds cards card-options chosen search outcome", saveAddress);
  if (!byId("notice").textContent) saveAddress();
});

byId("copy-address").onclick = async (event) => {
  await saveAddress();
  copy(event.target, location.href);
};
// Back, Forward, or another link pasted into this tab.
addEventListener("hashchange", () => location.reload());
