// The page: from the controls to questions, and from answers to the cards.

import { Card } from "./card.js";
import { $, download, html, number, offer, tables } from "./dom.js";
import { Plot } from "./plot.js";
import { Sliders } from "./sliders.js";

/** Milliseconds: of quiet before typed text is read and before slow work starts; and that a moving slider
 * waits for the diagram on its way, rather than drop it and never show one. */
const TYPING = 400, SETTLING = 200, PATIENCE = 400;

const opening = await (await fetch("opening.json")).json();
const cards = Object.fromEntries(["model", "diagram", "simulation", "map"].map((name) => [name, new Card(`#${name}-card`)]));
const sliders = new Sliders(slide);
const plots = {
  diagram: new Plot("#diagram", simulateFrom),
  series: new Plot("#series"),
  phase: new Plot("#phase"),
  map: new Plot("#map", moveTo),
};

let entry; // of opening.models
let model = null; // its name, source and text, once they have been read without error
let names = []; // of its parameters
let clicked = null; // where the simulation starts
let turn = 0; // counts changes; work that was begun for an earlier one stops
let drawing = null; // the diagram on its way: since when, and whether a slider has moved meanwhile
let timer;

const controls = (id) => ({ name: $(`${id} select`), low: $(`${id} .low`), high: $(`${id} .high`) });
const [vary, second] = [controls("#vary"), controls("#second")];
const read = ({ name, low, high }) => ({ name: name.value, low: low.value, high: high.value });
const view = () => ({ ...model, values: Object.fromEntries(sliders.changed), vary: read(vary), y: $("#y").value });
const forget = (range) => (range.low.value = range.high.value = "");

/** Every result is now out of date. */
function expire(busy) {
  clearTimeout(timer);
  drawing = null;
  for (const card of [cards.diagram, cards.map]) card.expire(busy);
  cards.simulation.expire(busy && Boolean(clicked));
  return ++turn;
}

async function open(index, wanted) {
  entry = opening.models[index];
  $("#text").value = entry.draft ?? entry.text;
  $("#equations").open ||= !entry.source;
  $("#cycles").checked = $("#mapped").checked = false;
  $("#until").value = "";
  for (const select of [vary.name, second.name, $("#y"), $("#other")]) select.replaceChildren();
  for (const plot of Object.values(plots)) plot.show(null);
  for (const part of document.querySelectorAll(".tables, .warnings, footer, .error, #description")) part.replaceChildren();
  $("#numbers").hidden = $("#second").hidden = $("#map-card").hidden = true;
  sliders.build([]);
  unclick();
  if (wanted) {
    offer(vary.name, [wanted.name]);
    [vary.low.value, vary.high.value] = [wanted.low, wanted.high];
  }
  await readModel();
}

async function readModel() {
  const text = $("#text").value, edited = text !== entry.text.replace(/\r\n?/g, "\n"), own = expire(true);
  const source = edited ? "" : (entry.source ?? "");
  const name = entry.name.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 60).replace(/^[-_]+|[-_]+$/g, "") || "model";
  const written = { name: edited && entry.source ? `${name}_edited` : name, source, text };
  model = null;
  numberLines();
  const answer = await cards.model.ask("model", written, { doing: "Reading" });
  if (own !== turn) return;
  if (!answer) {
    numberLines(Number($("#model-card .error").textContent.match(/\bline (\d+)/)?.[1]));
    $("#equations").open = true;
    return expire(false);
  }
  model = written;
  names = answer.parameters.map(([name]) => name);
  $("#description").textContent = answer.description;
  sliders.build(answer.parameters);
  if (!names.includes(vary.name.value)) forget(vary), unclick();
  offer(vary.name, names, names.includes(vary.name.value) ? vary.name.value : answer.first);
  for (const select of [$("#y"), $("#other")]) {
    const chosen = select.value;
    offer(select, answer.quantities);
    select.value = chosen; // none, if it is gone; then the server chooses
  }
  if (!$("#y").value) unclick();
  update();
}

function numberLines(faulty) {
  const lines = $("#text").value.split("\n", 5000);
  $("#gutter").replaceChildren(...lines.map((_, k) => html("div", k + 1 === faulty ? { class: "faulty" } : {}, k + 1)));
  $("#gutter").scrollTop = $("#text").scrollTop;
}

/** Ask for the ends that are empty. False if that failed or was overtaken. */
async function fillRange(range, card) {
  const answer = await card.ask("span", { ...view(), parameter: range.name.value }, { doing: "Choosing a range" });
  if (answer) [range.low, range.high].forEach((box, k) => (box.value ||= number(answer.range[k])));
  return Boolean(answer);
}

function slide() {
  if (drawing && performance.now() - drawing.since < PATIENCE) drawing.again = true;
  else update();
}

/** The equilibria at once, and the slower results when the controls have come to rest. */
async function update() {
  if (!model) return;
  const own = expire(true), mapped = $("#mapped").checked;
  $("#second").hidden = $("#map-card").hidden = !mapped;
  const others = names.filter((name) => name !== vary.name.value);
  if (!others.includes(second.name.value)) forget(second);
  if (String(others) !== String([...second.name.options].map(({ value }) => value))) offer(second.name, others, second.name.value);
  sliders.highlight([vary.name.value, mapped && second.name.value]);
  if (!names.length) {
    expire(false);
    return cards.diagram.fail("This model has no parameter to vary. Add one under [parameters].");
  }
  const ranged = (vary.low.value && vary.high.value) || (await fillRange(vary, cards.diagram));
  if (own !== turn) return;
  const flight = (drawing = { since: performance.now(), again: false });
  const drawn = ranged && (await drawDiagram(false));
  if (own !== turn) return;
  drawing = null;
  if (flight.again) return update();
  if (!drawn) return expire(false);
  if ($("#cycles").checked) cards.diagram.root.setAttribute("aria-busy", true);
  timer = setTimeout(async () => {
    if (clicked) await simulate();
    if (own === turn && $("#cycles").checked) await drawDiagram(true);
    if (own === turn && mapped) await drawMap();
  }, SETTLING);
}

async function drawDiagram(cycles) {
  const question = { ...view(), cycles };
  const answer = await cards.diagram.ask("diagram", question, cycles ? { stale: false, doing: "Following cycles" } : {});
  if (!answer) return false;
  if (!question.y) $("#y").value = answer.scene.y.name;
  plots.diagram.show(answer.scene);
  $("#numbers").hidden = !answer.epidemic;
  $("#R0").textContent = number(answer.R0, 5);
  $("#R_c").textContent = answer.R_c === null ? "–" : number(answer.R_c, 5);
  $("#tables").replaceChildren(...tables(answer.blocks));
  cards.diagram.offerFiles("diagram", question, answer.command);
  return true;
}

async function drawMap() {
  if (!second.name.value) return cards.map.fail("This diagram needs two parameters. Add one under [parameters].");
  if (!(second.low.value && second.high.value) && !(await fillRange(second, cards.map))) return;
  const question = { ...view(), second: read(second), cycles: $("#cycles").checked };
  const answer = await cards.map.ask("curves", question);
  if (!answer) return;
  plots.map.show(answer.scene);
  plots.map.pin([vary, second].map(({ name }) => sliders.value(name.value)));
  $("#map-tables").replaceChildren(...tables(answer.blocks));
  cards.map.offerFiles("curves", question, answer.command);
}

function moveTo(x, y) {
  const { scene } = plots.map;
  if (![scene.x.name, scene.y.name].every((name) => names.includes(name))) return;
  sliders.set(scene.x.name, x);
  sliders.set(scene.y.name, y);
  update();
}

function simulateFrom(x, y) {
  const { scene } = plots.diagram;
  if (!model || scene.x.name !== vary.name.value || scene.y.name !== $("#y").value) return; // axes of an earlier view
  clicked = { x, y };
  plots.diagram.pin([Number(x), Number(y)]);
  simulate();
}

function unclick() {
  clicked = null;
  $("#until").placeholder = "auto";
  plots.diagram.pin(null);
  cards.simulation.fail("");
  for (const part of [".warnings", "footer"]) $(part, cards.simulation.root).replaceChildren();
  [$("#invitation").hidden, $("#run").hidden] = [false, true];
}

async function simulate() {
  if (!clicked || !model) return;
  const question = { ...view(), at: clicked, until: $("#until").value.trim(), other: $("#other").value };
  const answer = await cards.simulation.ask("simulation", question, { doing: "Simulating" });
  if (!answer) return;
  [$("#invitation").hidden, $("#run").hidden, $("#plane").hidden] = [true, false, !answer.phase];
  const start = answer.start.map(([name, value]) => `${name} = ${number(value, 4)}`).join(", ");
  $("#start").textContent = `At ${question.vary.name} = ${question.at.x}, from ${start}`;
  $("#until").placeholder = number(answer.until);
  $("#other").value = answer.phase?.x.name ?? "";
  plots.diagram.pin([Number(question.at.x), answer.height]);
  plots.series.show(answer.series);
  plots.phase.show(answer.phase);
  cards.simulation.offerFiles("simulate", question, answer.command);
}

const label = ({ name, source }) => (source ? name : "Type your own…");
$("#models").replaceChildren(...opening.models.map((each, k) => new Option(label(each), k, false, k === opening.first)));
$("#models").onchange = ({ target }) => open(Number(target.value));
$("#text").oninput = ({ target }) => {
  [entry.draft, model] = [target.value, null];
  cards.model.expire();
  expire(true);
  numberLines();
  timer = setTimeout(readModel, TYPING);
};
$("#text").onscroll = ({ target }) => ($("#gutter").scrollTop = target.scrollTop);
$("#save-model").onclick = () => download(`${model?.name ?? "model"}.toml`, $("#text").value);
vary.name.onchange = () => (forget(vary), unclick(), update());
second.name.onchange = () => (forget(second), update());
$("#y").onchange = () => (($("#other").value = ""), unclick(), update());
for (const control of [vary.low, vary.high, second.low, second.high, $("#cycles"), $("#mapped")]) control.onchange = update;
for (const control of [$("#until"), $("#other")]) control.onchange = simulate;
addEventListener("beforeunload", (event) => {
  if (opening.models.some(({ draft, text }) => draft !== undefined && draft !== text)) event.preventDefault();
});

open(opening.first, opening.vary);
