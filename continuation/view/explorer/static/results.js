// From a view to its questions, in the order of their speed, and from the answers to the cards.

import { Card } from "./card.js";
import { $, number } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { Plot } from "./plot.js";
import { resolved } from "./ranges.js";
import { Tables } from "./tables.js";

/** Milliseconds: of quiet before slow work starts; and that a moving slider waits for the diagram on its way,
 * rather than drop it and never show one. */
const SETTLING = 200, PATIENCE = 400;

export class Results {
  #turn = 0; // counts changes; work that was begun for an earlier one stops
  #drawing = null; // the diagram on its way: since when, and whether a slider has moved meanwhile
  #timer;

  /** `page` has the `view`, the `model` once it is read, the `sliders`, and `refresh`, which shows a view that was
   * filled in here. `onDiagram` and `onMap` are the options of those plots. */
  constructor(page, onDiagram, onMap) {
    this.page = page;
    this.cards = {
      diagram: new Card("#diagram-card", () => this.update()),
      simulation: new Card("#simulation-card"),
      map: new Card("#map-card", () => (this.cards.map.expire(true), this.#drawMap())),
    };
    this.plots = { diagram: new Plot("#diagram", onDiagram), series: new Plot("#series"), phase: new Plot("#phase"), map: new Plot("#map", onMap) };
    this.tables = { diagram: new Tables("#tables"), map: new Tables("#map-tables") };
    for (const [name, of] of Object.entries({ diagram: "diagram", simulation: "simulate", map: "curves" })) offerDownloads(this.cards[name], of);
  }

  clear() {
    this.expire(false);
    for (const name of ["diagram", "map"]) {
      this.cards[name].clear();
      this.plots[name].show(null);
      this.tables[name].show([]);
      $("footer", this.cards[name].root).hidden = true;
    }
    $("#numbers").hidden = true;
    $("#aside").textContent = "";
    this.#clearSimulation();
  }

  /** Every result is now out of date, but for a card that is `spared`. */
  expire(busy, spared = null) {
    clearTimeout(this.#timer);
    this.#drawing = null;
    const { view } = this.page, wanted = { diagram: true, simulation: view?.at, map: view?.mapped };
    for (const [name, card] of Object.entries(this.cards)) if (card !== spared) card.expire(busy && Boolean(wanted[name]));
    return ++this.#turn;
  }

  /** The equilibria at once, and the slower results when the controls have come to rest. */
  async update(sliding = false) {
    const { view, model } = this.page, { diagram, map } = this.cards;
    if (!model) return;
    if (sliding && this.#drawing && performance.now() - this.#drawing.since < PATIENCE) return void (this.#drawing.again = true);
    const mapStands = view.mapped && map.concerns(this.#mapQuestion()), own = this.expire(true, mapStands && map);
    if (!view.at) this.#clearSimulation();
    if (!view.vary.name) {
      this.expire(false);
      return diagram.fail("This model has no parameter to vary. Add one under [parameters].");
    }
    const flight = (this.#drawing = { since: performance.now(), again: false });
    const cycles = view.cycles && model.time !== "forced";
    const drawn = (await this.#placeSliders(flight)) && (await this.#choose("vary", diagram)) && (await this.#drawDiagram(false, cycles));
    if (own !== this.#turn) return;
    this.#drawing = null;
    if (flight.again) return this.update();
    if (!drawn) return void this.expire(false, mapStands && map);
    this.#timer = setTimeout(async () => {
      const needsCycles = () => cycles && view.at?.on === "cycle";
      if (!needsCycles()) this.simulate();
      if (cycles && !drawn.partial) await this.#drawDiagram(true, false);
      if (own === this.#turn && needsCycles() && this.cards.simulation.stale) this.simulate();
      if (own === this.#turn && view.mapped && !mapStands) await this.#drawMap();
    }, SETTLING);
  }

  async simulate() {
    const { view } = this.page, { diagram, simulation: card } = this.cards;
    if (!view.at || diagram.stale) return;
    const question = { ...diagram.shown.question, y: view.y, at: { ...view.at }, until: view.until, other: view.other };
    if (card.concerns(question)) return;
    card.expire(true);
    this.plots.diagram.pin([Number(view.at.x), Number(view.at.y)]);
    const answer = await card.ask("simulation", question, "Simulating");
    if (!answer) return;
    card.show(question, answer);
    [$("#invitation").hidden, $("#run").hidden, $("#plane").hidden] = [true, false, !answer.phase];
    const start = answer.start.map(([name, value]) => `${name} = ${number(value, 4)}`).join(", ");
    $("#start").textContent = `At ${question.vary.name} = ${question.at.x}, from ${start}`;
    $("#fate").textContent = answer.fate;
    $("#until").placeholder = number(answer.until);
    $("#other").value = answer.phase?.x.name ?? "";
    this.plots.diagram.pin([answer.parameter, question.at.on ? Number(question.at.y) : answer.height]);
    this.plots.phase.show(answer.phase);
    this.drawSeries();
  }

  drawSeries() {
    const series = this.cards.simulation.shown?.answer.series;
    if (series) this.plots.series.show(this.page.view.log ? { ...series, y: series.logY } : series);
    $("#unlogged").hidden = !(this.page.view.log && series?.lines.some(({ xy }) => xy.some(([, value]) => value <= 0)));
  }

  #question() {
    const { view, model } = this.page;
    return { ...model.written, values: Object.fromEntries(view.values), vary: resolved(view.vary) ?? view.vary };
  }

  /** Without the sliders of its two parameters, which only move its star. */
  #mapQuestion() {
    const { view } = this.page, fixed = [...view.values].filter(([name]) => name !== view.vary.name && name !== view.second.name);
    return { ...this.#question(), values: Object.fromEntries(fixed), second: resolved(view.second), cycles: view.cycles };
  }

  async #placeSliders(flight) {
    const { view, sliders } = this.page;
    const answer = await this.cards.diagram.ask("values", { ...this.#question(), ...(view.mapped && { second: view.second }) });
    if (answer && !flight.again) {
      sliders.place(answer.values, new Map(answer.notes));
      this.page.refresh();
      this.#pinMap();
    }
    return answer;
  }

  /** Ask for the ends of this range that are empty. False if that failed or was overtaken. */
  async #choose(key, card) {
    const range = this.page.view[key];
    if (resolved(range)) return true;
    const answer = await card.ask("span", { ...this.#question(), parameter: range.name }, "Choosing a range");
    if (answer) (range.auto = answer.range), this.page.refresh();
    return Boolean(answer);
  }

  /** The answer. If there is `more`, the cycles will follow. */
  async #drawDiagram(cycles, more) {
    const { view } = this.page, card = this.cards.diagram, question = { ...this.#question(), y: view.y, cycles };
    const answer = await card.ask("diagram", question, cycles ? "Following cycles" : "Computing");
    if (!answer) return null;
    if (!view.y) (view.y = answer.scene.y.name), this.page.refresh();
    card.show(question, answer, more && !answer.partial);
    this.plots.diagram.show(answer.scene, view.zoom.diagram);
    this.tables.diagram.show(answer.blocks);
    $("#aside").textContent = answer.scene.aside;
    $("#numbers").hidden = !answer.epidemic;
    for (const name of ["R0", "R_c"]) $(`#${name}`).textContent = answer[name] === null ? "–" : number(answer[name], 5);
    return answer;
  }

  async #drawMap() {
    const { view } = this.page, card = this.cards.map;
    if (!view.second.name) return card.fail("This diagram needs two parameters. Add one under [parameters].");
    if (!(await this.#choose("second", card))) return;
    const question = this.#mapQuestion(), answer = await card.ask("curves", question);
    if (!answer) return;
    card.show(question, answer);
    this.plots.map.show(answer.scene, view.zoom.map);
    this.tables.map.show(answer.blocks);
    this.#pinMap();
  }

  #pinMap() {
    const { scene } = this.plots.map;
    if (scene) this.plots.map.pin([scene.x, scene.y].map(({ name }) => this.page.sliders.value(name)));
  }

  #clearSimulation() {
    this.cards.simulation.clear();
    this.plots.diagram.pin(null);
    $("#until").placeholder = "auto";
    [$("#invitation").hidden, $("#run").hidden, $("#simulation-card footer").hidden] = [false, true, true];
  }
}
