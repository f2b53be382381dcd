// Exports, the sequence document and the report.

import { byId, element, readForm, say, tell } from "./forms.js";
import { ask, bytes } from "./server.js";

function save(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function listSequences(cards) {
  const list = byId("download").elements.sequence;
  const chosen = list.selectedOptions[0]?.card;
  const labels = cards.map((card) => card.numbers?.label ?? "");
  const same = (card, k) => list.options[k].card === card && list.options[k].label === labels[k];
  if (list.length === cards.length && cards.every(same)) return;
  // A sequence that was just added is the one most likely wanted.
  const kept = cards.length <= list.length && cards.includes(chosen);
  list.replaceChildren(...cards.map((card, k) => Object.assign(new Option(labels[k], k), { card })));
  list.selectedIndex = kept ? cards.indexOf(chosen) : cards.length - 1;
}

export function setUpDownload(opening, page) {
  const form = byId("download");
  const { to, sequence } = form.elements;
  to.append(...opening.formats.map(({ name, title }) => new Option(title, name)));
  to.onchange = () => {
    const used = opening.formats.find(({ name }) => name === to.value)?.fields ?? [];
    for (const input of form.querySelectorAll("input")) {
      // A dead time means nothing without the Rabi frequency.
      const wanted = used.includes(input.name) || (input.name === "rabi" && used.length > 0);
      input.disabled = input.parentNode.hidden = !wanted;
    }
    sequence.parentNode.hidden = to.value === "report";
  };
  to.onchange();

  form.onsubmit = async () => {
    const chosen = to.value === "report" ? undefined : [...sequence.selectedOptions].map((o) => o.card);
    byId("save").disabled = true;
    byId("download-command").textContent = "";
    say("download-message", "writing");
    try {
      const answer = await ask("download", { ...page.question(chosen), download: readForm("download") });
      save(answer.name, bytes(answer.content));
      tell("download-message", [answer.name, ...answer.summary.map((row) => row.join(": "))], answer.notes);
      byId("download-command").textContent = answer.command;
    } catch (error) {
      say("download-message", error.message, "error");
    } finally {
      byId("save").disabled = false;
    }
  };
}
