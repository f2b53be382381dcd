// A progress bar with its Cancel button. It shows once the work turns out to be long.

import { byId, capital } from "./dom.js";
import { runJob } from "./server.js";

export const isCancelled = (error) => error.name === "AbortError";

export class Work {
  // When the bar goes, the focus moves from it to `successor`. `onCancel` hears of the button alone.
  constructor(id, successor, onCancel = () => {}) {
    Object.assign(this, { node: byId(id), successor, controller: null });
    this.node.querySelector(".cancel").onclick = (event) => {
      if (event.detail > 1) return; // the rest of a double click on the button that began it
      onCancel();
      this.abort();
    };
  }

  get isRunning() {
    return this.controller !== null;
  }

  abort() {
    this.controller?.abort();
  }

  show({ done, status, notice }) {
    const bar = this.node.querySelector("progress");
    if (done) bar.value = done;
    else bar.removeAttribute("value");
    this.node.querySelector(".doing").textContent = [status, notice]
      .filter(Boolean)
      .map(capital)
      .join(". ");
    this.node.hidden = false;
  }

  hide() {
    const hadFocus = this.node.contains(document.activeElement);
    this.node.hidden = true;
    if (hadFocus) this.successor().focus();
  }

  // `describe` words the server's news for the bar, which the caller hides in the end.
  async run(kind, body, describe, following = {}) {
    const { signal } = (this.controller = new AbortController());
    try {
      return await runJob(kind, body, {
        ...following,
        signal,
        onProgress: (news) => this.show({ ...news, ...describe(news) }),
      });
    } finally {
      this.controller = null;
    }
  }
}
