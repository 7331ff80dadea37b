// A view is all that the user has chosen. It is kept in the address, after the #, which no server is sent.
// The last view of each model is kept for the tab too, so that a change of model loses nothing.

/** Characters: a longer model stays out of the address, which browsers limit, and is kept for the tab alone. */
const LONGEST = 200_000;
/** Milliseconds between writes of the address. Browsers refuse many more. */
const PACE = 150;

const TEXTS = ["y", "other", "until"], FLAGS = ["cycles", "mapped", "log"], RANGES = ["vary", "second"], ZOOMS = ["diagram", "map"];

/** An empty end is chosen by the server, and `auto` holds its choice. */
export const range = (name = "", low = "", high = "") => ({ name, low, high, auto: null });

/** `text` is null while the model is as its file has it. `at` is where the simulation starts. */
export function blank(model) {
  const all = (keys, value) => Object.fromEntries(keys.map((key) => [key, value()]));
  return {
    model, text: null, values: new Map(), at: null, zoom: all(ZOOMS, () => null),
    ...all(TEXTS, () => ""), ...all(FLAGS, () => false), ...all(RANGES, range),
  };
}

function written(view) {
  const fields = new URLSearchParams({ model: view.model }), add = (key, text) => text && fields.append(key, text);
  for (const key of RANGES) {
    const { name, low, high, auto } = view[key];
    for (const [part, text] of Object.entries({ "": name, ".low": low, ".high": high, ".auto": auto?.join("_") })) add(key + part, text);
  }
  for (const [name, text] of view.values) add(`set.${name}`, text);
  for (const key of TEXTS) add(key, view[key]);
  for (const key of FLAGS) add(key, view[key] && "1");
  for (const [part, text] of Object.entries(view.at ?? {})) add(`at.${part}`, text);
  for (const key of ZOOMS) add(`zoom.${key}`, view.zoom[key] && [...view.zoom[key].x, ...view.zoom[key].y].join("_"));
  if (view.text !== null) fields.append("text", view.text);
  return fields;
}

/** Anyone may have written an address, so what makes no sense is left out. Null if it names no model. */
function read(encoded) {
  const fields = new URLSearchParams(encoded ?? ""), text = (key) => fields.get(key) ?? "";
  if (!text("model")) return null;
  const pairs = (key, count) => {
    const numbers = text(key).split("_").map(Number), rising = numbers.every((value, k) => k % 2 || value < numbers[k + 1]);
    return numbers.length === 2 * count && numbers.every(Number.isFinite) && rising ? numbers : null;
  };
  const view = { ...blank(text("model")), text: fields.has("long") ? (last(text("model"))?.text ?? "") : fields.get("text") };
  for (const key of RANGES) view[key] = { ...range(text(key), text(`${key}.low`), text(`${key}.high`)), auto: pairs(`${key}.auto`, 1) };
  for (const [key, value] of fields) if (key.startsWith("set.") && value) view.values.set(key.slice("set.".length), value);
  for (const key of TEXTS) view[key] = text(key);
  for (const key of FLAGS) view[key] = fields.has(key);
  if (text("at.x") && text("at.y")) view.at = { x: text("at.x"), y: text("at.y"), on: text("at.on") };
  for (const key of ZOOMS) {
    const ends = pairs(`zoom.${key}`, 2);
    view.zoom[key] = ends && { x: ends.slice(0, 2), y: ends.slice(2) };
  }
  return view;
}

/** A browser may refuse storage, or have it full. The views then last as long as the page. */
const kept = new Map();
function withStorage(use) {
  try {
    use(sessionStorage);
  } catch {}
}
withStorage((storage) => Object.entries(storage).forEach(([model, encoded]) => kept.set(model, encoded)));

export const last = (model) => read(kept.get(model));
export const visited = () => [...kept.keys()].map(last).filter(Boolean);
export const addressed = () => read(location.hash.slice(1));

let waiting = null, timer = null;

function write(view, method) {
  const fields = written(view);
  kept.set(view.model, String(fields));
  withStorage((storage) => storage.setItem(view.model, fields));
  if (view.text?.length > LONGEST) fields.delete("text"), fields.append("long", "1");
  if (location.hash !== `#${fields}`) history[method](null, "", `#${fields}`);
}

function flush() {
  clearTimeout(timer);
  if (waiting) write(waiting, "replaceState");
  waiting = timer = null;
}

/** Keep the view in place of the last one. */
export function keep(view) {
  waiting = view;
  if (timer) return;
  flush();
  timer = setTimeout(flush, PACE);
}

/** Keep the view that `change` returns as a new step, from which Back leads to the present one. */
export function step(change) {
  flush();
  const view = change();
  write(view, "pushState");
  return view;
}

export function onNavigation(show) {
  addEventListener("popstate", () => ((waiting = null), show()));
}

addEventListener("beforeunload", flush);
