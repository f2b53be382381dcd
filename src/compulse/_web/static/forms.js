// Reading and writing the page. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

export function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

export function readForm(id) {
  const fields = Object.fromEntries(new FormData(byId(id)));
  for (const box of byId(id).querySelectorAll("[type=checkbox]")) fields[box.name] = box.checked;
  return fields;
}

export function fillForm(id, fields) {
  for (const [name, value] of Object.entries(fields)) {
    byId(id).elements[name][typeof value === "boolean" ? "checked" : "value"] = value;
  }
}

// `kind` is "", "warning" or "error".
export function say(id, lines, kind = "") {
  byId(id).textContent = [lines].flat().filter(Boolean).join("\n");
  byId(id).className = `message ${kind}`;
}

export function tell(id, lines, warnings) {
  const all = [...[lines].flat(), ...warnings.map((text) => `Warning: ${text}`)];
  say(id, all, warnings.length ? "warning" : "");
}
