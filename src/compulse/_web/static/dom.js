// Writing the page. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];
export const capital = (text) => text.replace(/^[a-z]/, (letter) => letter.toUpperCase());

export function element(name, properties = {}, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

export const link = (text, onclick) => element("button", { className: "link", onclick }, text);

export function reveal(control) {
  const fold = control.closest("details");
  if (fold) fold.open = true;
  if (control.closest("#reading")) byId("reading").hidden = false;
  control.scrollIntoView({ block: "center" });
  control.focus();
}

function controlNamed(name) {
  const named = all("[data-key], [data-named]").filter(
    (node) => (node.labels[0] ?? node).textContent === name,
  );
  return named.find((node) => !node.closest("[hidden]")) ?? named[0];
}

// The server puts a field's label in curly quotes. Each becomes a link to that field.
export function linked(text) {
  return text.split(/“([^“”]*)”/).map((piece, k) => {
    if (k % 2 === 0) return piece;
    return controlNamed(piece) ? link(piece, () => reveal(controlNamed(piece))) : `“${piece}”`;
  });
}

// `kind` is "", "warning" or "error".
export function say(node, lines, kind = "") {
  const text = [lines].flat().filter(Boolean).join("\n");
  if (text || node.textContent) node.replaceChildren(...linked(text).filter(Boolean));
  for (const name of ["warning", "error"]) node.classList.toggle(name, name === kind);
}

// With what the library said on the way to an answer.
export function tell(node, lines, { warnings, notes }) {
  say(
    node,
    [...lines, ...notes, ...warnings].filter(Boolean).map(capital),
    warnings.length ? "warning" : "",
  );
}

export function announce(text) {
  byId("announcement").textContent = text;
}

export async function copy(button, text) {
  const usual = (button.dataset.usual ??= button.textContent);
  const isCopied = await navigator.clipboard.writeText(text).then(
    () => true,
    () => false,
  );
  button.textContent = isCopied ? "Copied" : "Not allowed";
  announce(isCopied ? "Copied" : "The browser does not allow copying; select the text instead");
  setTimeout(() => (button.textContent = usual), 2000);
}

export function commandBox(title, text) {
  const button = element("button", { ariaLabel: `Copy the command: ${title}` }, "Copy");
  button.onclick = () => copy(button, text);
  return element("div", { className: "command" }, element("pre", {}, text), button);
}

export function definitions(rows) {
  return element(
    "dl",
    {},
    ...rows.flatMap(([title, ...parts]) => [element("dt", {}, title), element("dd", {}, ...parts)]),
  );
}
