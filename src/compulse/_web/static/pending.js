// The page is marked busy until it shows the answer to all that has been asked.

let count = 0;

export async function pending(work) {
  count++;
  document.body.toggleAttribute("data-busy", true);
  try {
    return await work();
  } finally {
    document.body.toggleAttribute("data-busy", --count > 0);
  }
}

// One run at a time, and then one more if it was called meanwhile: a drag never builds a queue.
export function coalesced(work) {
  let running = null;
  let again = false;
  return () => {
    again = true;
    running ??= pending(async () => {
      try {
        await null; // so that calls in a row make one run
        while (again) {
          again = false;
          await work(() => again);
        }
      } finally {
        running = null;
      }
    });
    return running;
  };
}

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));
