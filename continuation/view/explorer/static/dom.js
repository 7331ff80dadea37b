// Making elements. Strings only ever become text nodes, so nothing that a user typed is read as markup.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const $ = (selector, root = document) => root.querySelector(selector);

/** It keeps the pointer, so that a click counts even if an answer moves the button while it is pressed. */
export function button(label, onclick, attributes = {}) {
  const onpointerdown = ({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId);
  return Object.assign(html("button", attributes, label), { onclick, onpointerdown });
}

/** To so many significant digits, in a form that the server reads back. */
export function number(value, digits = 6) {
  if (!Number.isFinite(value)) return "undefined";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** Nothing is chosen if `chosen` is not among the names. */
export function offer(select, names, chosen) {
  if (String(names) !== String([...select.options].map(({ value }) => value))) {
    select.replaceChildren();
    for (const name of names) select.add(new Option(name, name));
  }
  select.value = chosen;
}

let typingIn = null;
addEventListener("input", ({ target }) => (typingIn = target), true);
for (const type of ["change", "focusout"]) addEventListener(type, () => (typingIn = null), true);

/** The one way to write into a box. It never replaces what is being typed, and is never typed onto. */
export function put(box, text) {
  if (box === typingIn || box.value === text) return;
  box.value = text;
  if (box === document.activeElement) box.select();
}
