// The page. Each control changes the view; the controls, the address and the results then follow from that.

import { Card } from "./card.js";
import { Gone } from "./connection.js";
import { $, offer, put } from "./dom.js";
import { download } from "./downloads.js";
import { Editor } from "./editor.js";
import { RangeControl } from "./ranges.js";
import { Results } from "./results.js";
import { Shelf } from "./shelf.js";
import { Sliders } from "./sliders.js";
import { addressed, blank, keep, last, onNavigation, range, step } from "./view.js";

/** Milliseconds of quiet before typed equations are read. */
const TYPING = 400;

const opening = await (await fetch("opening.json")).json();
const shelf = new Shelf(opening), modelCard = new Card("#model-card"), editor = new Editor(edit);
const ranges = { vary: new RangeControl("#vary", setRange("vary")), second: new RangeControl("#second", setRange("second")) };
/** `model` is what the server read from the view's text, or null while that is not known to be sound. */
const page = { view: null, model: null, sliders: new Sliders(setValue), refresh };
const results = new Results(
  page,
  { picking: "simulate", onPick: simulateFrom, onZoom: zoom("diagram"), onNarrow: ({ x }) => narrow({ vary: x }) },
  { picking: "set both", onPick: moveTo, onZoom: zoom("map"), onNarrow: ({ x, y }) => narrow({ vary: x, second: y }) },
);
let lastRead = null; // the last sound model of this view
let typing = null; // the timer that will read what was typed

/** Show the view in the controls, and keep it. */
function refresh() {
  const { view, sliders } = page, names = lastRead?.parameters.map(([name]) => name) ?? [], time = lastRead?.time;
  const others = names.filter((name) => name !== view.vary.name);
  if (lastRead && !others.includes(view.second.name)) [view.second, view.zoom.map] = [range(others[0]), null];
  $("#models").value = view.model;
  $("#restore").hidden = view.text === null || shelf.original(view) === null;
  ranges.vary.show(view.vary, names);
  ranges.second.show(view.second, others);
  sliders.show(view.values, [view.vary.name, view.mapped && view.second.name]);
  for (const flag of ["cycles", "mapped", "log"]) $(`#${flag}`).checked = view[flag];
  $("#cycles-label").textContent = time === "discrete" ? "Follow periodic points" : "Follow cycles";
  $("#cycles").parentElement.hidden = time === "forced";
  $("#second").hidden = $("#map-card").hidden = !view.mapped;
  offer($("#y"), lastRead?.quantities ?? [], view.y);
  offer($("#other"), lastRead?.quantities ?? [], view.other || $("#other").value);
  put($("#until"), view.until);
  keep(view);
}

function changed(sliding = false) {
  refresh();
  results.update(sliding);
}

function show(view) {
  [page.view, lastRead] = [view, null];
  editor.show(shelf.written(view).text);
  $("#equations").open ||= !shelf.written(view).source;
  $("#description").textContent = $("#notice").textContent = "";
  page.sliders.build([], []);
  results.clear();
  readModel();
}

function showAddressed() {
  const view = addressed(), known = view && shelf.admit(view), { vary } = opening;
  show(known ? view : { ...blank(shelf.first), vary: range(vary?.name, vary?.low, vary?.high) });
  if (view && !known) $("#notice").textContent = `The address names the model '${view.model}', which is not on offer here. Open its file.`;
}

async function openFile(file) {
  try {
    const view = { ...blank(file.name), text: await shelf.read(file) };
    shelf.admit(view);
    show(step(() => view));
  } catch (error) {
    $("#notice").textContent = error instanceof Gone ? "" : error.message;
  }
}

/** The model is not known until `readModel` has had its answer. */
function forgetModel() {
  clearTimeout(typing);
  typing = null;
  page.model = null;
  modelCard.expire();
  results.expire(true);
  refresh();
}

function edit(text) {
  page.view.text = text === shelf.original(page.view) ? null : text;
  forgetModel();
  typing = setTimeout(readModel, TYPING);
}

async function readModel() {
  forgetModel();
  const written = shelf.written(page.view), answer = await modelCard.ask("model", written, "Reading");
  if (answer) {
    modelCard.show(written, answer);
    fitView(answer);
    page.model = lastRead = { ...answer, written };
    $("#description").textContent = answer.description;
    page.sliders.build(answer.parameters, answer.following);
    changed();
  } else if (!modelCard.busy && !typing) {
    editor.mark($("#model-card .error").textContent);
    results.expire(false);
  }
}

/** Drop what the model no longer has, and yield to what was edited in it: a value, or a "Vary" comment. */
function fitView({ parameters, quantities, hints, first }) {
  const { view } = page, own = new Map(parameters), before = new Map(lastRead?.parameters ?? parameters);
  for (const name of view.values.keys()) if (!own.has(name) || own.get(name) !== before.get(name)) view.values.delete(name);
  const fresh = lastRead ? hints.filter((hint) => !lastRead.hints.some((old) => String(old) === String(hint))) : [];
  if (fresh.some(([name]) => name === view.second.name) && view.mapped) changeRange("second", range(view.second.name));
  else if (fresh.length) changeRange("vary", range(fresh[0][0]));
  if (!own.has(view.vary.name)) changeRange("vary", range(first ?? ""));
  if (!quantities.includes(view.y)) [view.y, view.at] = ["", null];
  if (!quantities.includes(view.other)) view.other = "";
}

function changeRange(key, next) {
  const { view } = page;
  if (key === "vary" && next.name !== view.vary.name) view.at = null;
  if (key === "vary") view.zoom.diagram = null;
  [view[key], view.zoom.map] = [next, null];
}

function setRange(key) {
  return (next) => (changeRange(key, next), changed());
}

/** A simulation goes along with the varied parameter. */
function changeValue(name, text) {
  const { view } = page;
  text ? view.values.set(name, text) : view.values.delete(name);
  if (view.at && text && name === view.vary.name) view.at.x = text;
}

function setValue(name, text, sliding) {
  changeValue(name, text);
  changed(sliding);
}

function setValues(texts) {
  for (const [name, text] of texts) page.sliders.release(name), changeValue(name, text);
  changed();
}

function moveTo({ x, y }) {
  setValues([[page.view.vary.name, x], [page.view.second.name, y]]);
}

function simulateFrom(place) {
  page.view.at = place;
  refresh();
  results.simulate();
}

function zoom(name) {
  return (ranges) => {
    page.view.zoom[name] = ranges;
    refresh();
    results.plots[name].show(results.plots[name].scene, ranges);
  };
}

function narrow(ends) {
  step(() => {
    for (const [key, [low, high]] of Object.entries(ends)) changeRange(key, range(page.view[key].name, low, high));
    return page.view;
  });
  changed();
}

/** `then` follows a change of a control whose name in the view is its id. */
function bind(id, then) {
  $(`#${id}`).onchange = ({ target }) => {
    page.view[id] = target.type === "checkbox" ? target.checked : target.value.trim();
    then();
  };
}

for (const id of ["cycles", "mapped"]) bind(id, changed);
for (const id of ["until", "other"]) bind(id, () => (refresh(), results.simulate()));
bind("log", () => (refresh(), results.drawSeries()));
bind("y", () => (Object.assign(page.view, { other: "", at: null }), (page.view.zoom.diagram = null), changed()));
$("#models").onchange = ({ target: { value } }) => show(step(() => last(value) ?? blank(value)));
$("#skip").onclick = () => results.plots.diagram.canvas.focus();
$("#open").onclick = () => $("#file").click();
$("#file").onchange = ({ target }) => target.files[0] && openFile(target.files[0]).finally(() => (target.value = ""));
$("#reset").onclick = () => setValues([...page.view.values.keys()].map((name) => [name, ""]));
$("#restore").onclick = () => (show(step(() => ({ ...structuredClone(page.view), text: null }))), $("#text").focus());
$("#save-model").onclick = () => download(`${shelf.written(page.view).name}.toml`, $("#text").value);
addEventListener("reconnected", readModel);
onNavigation(showAddressed);
showAddressed();
