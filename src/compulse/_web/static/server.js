// Calls to the server. It keeps nothing between them, so each carries the whole question.

async function post(route, fields) {
  try {
    return await fetch(`/_/${route}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(fields),
    });
  } catch {
    throw new Error("the explorer does not answer; start it again with: compulse explore");
  }
}

function checked(answer) {
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export async function ask(route, fields = {}) {
  return checked(await (await post(route, fields)).json());
}

export async function* follow(route, fields) {
  const reader = (await post(route, fields)).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) yield checked(JSON.parse(line));
  }
}

// One run at a time, and then one more if it was called meanwhile: a drag never builds a queue.
export function coalesced(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work(() => again);
      }
    } finally {
      running = false;
    }
  };
}

export function bytes(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64); // much faster, but recent
  const text = atob(base64);
  const result = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) result[k] = text.charCodeAt(k);
  return result;
}

export const floats = (base64) => new Float32Array(bytes(base64).buffer);
