// Files go in and out through the browser. The server never opens or writes one.

import { byId, element } from "./dom.js";

export function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () =>
      resolve(
        reader.result
          .split(",")
          .at(-1)
          .replace(/^data:$/, ""),
      );
    reader.onerror = () => reject(new Error("the file cannot be read; choose another"));
    reader.readAsDataURL(blob);
  });
}

export function bytes(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text); // much faster, but recent
  const decoded = atob(text);
  const result = new Uint8Array(decoded.length);
  for (let k = 0; k < decoded.length; k++) result[k] = decoded.charCodeAt(k);
  return result;
}

export const floats = (text) => new Float32Array(bytes(text).buffer);

export function checkSize(size, most) {
  if (size > most) {
    throw new Error(
      `this is past the page's limit of ${most / 1e6} MB; thin it out, or use the command line`,
    );
  }
}

export function pickFiles(onPicked, multiple = false) {
  const picker = Object.assign(byId("picker"), { multiple, value: "" });
  picker.onchange = () => picker.files.length && onPicked([...picker.files]);
  picker.click();
}

export function saveFile(name, content) {
  const href = URL.createObjectURL(
    new Blob([bytes(content)], { type: "application/octet-stream" }),
  );
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
