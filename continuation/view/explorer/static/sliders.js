// A slider and a box for each parameter and total. A slider runs from 0 to twice the value that was last typed.

import { $, html, number, put } from "./dom.js";

const STEPS = 200;

export class Sliders {
  #rows = new Map();

  /** `onChange` is given a name and its new text, which is empty for the model's own value. */
  constructor(onChange) {
    this.onChange = onChange;
  }

  /** `parameters` have the model's own values. The totals that are `following` have none for good. */
  build(parameters, following) {
    if (String(parameters.map(([name]) => name)) !== String([...this.#rows.keys()])) {
      this.#rows = new Map(parameters.map(([name], k) => [name, this.#row(name, k)]));
      $("#sliders").replaceChildren(...[...this.#rows.values()].map(({ root }) => root));
    }
    for (const [name, own] of parameters) Object.assign(this.#rows.get(name), { own, follows: following.includes(name), slid: false });
    this.place(parameters, new Map());
  }

  /** Show the texts that were `changed`. A slider waits for `place` to learn what its text comes to. */
  show(changed, varied) {
    for (const [name, row] of this.#rows) {
      put(row.box, changed.get(name) ?? number(row.follows ? row.value : row.own));
      row.root.classList.toggle("changed", changed.has(name));
      row.root.classList.toggle("varied", varied.includes(name));
    }
    $("#reset").disabled = !changed.size;
  }

  /** The values as the server works them out, and its notes on them. */
  place(values, notes) {
    for (const [name, value] of values) {
      const row = this.#rows.get(name);
      if (!row) continue;
      row.value = value;
      row.note.textContent = notes.get(name) ?? "";
      if (row.slid) continue;
      const [min, max] = [0, 2 * (value || row.own) || 1].sort((a, b) => a - b);
      Object.assign(row.slider, { min, max, step: (max - min) / STEPS, value });
    }
  }

  /** The value of this slider was set some other way, so its range is to be chosen again. */
  release(name) {
    if (this.#rows.has(name)) this.#rows.get(name).slid = false;
  }

  value(name) {
    return this.#rows.get(name)?.value;
  }

  #row(name, k) {
    const about = { "aria-describedby": `note-${k}` }, note = html("small", { id: `note-${k}`, class: "quiet" });
    const slider = html("input", { type: "range", "aria-label": `Slider of ${name}`, ...about });
    const box = html("input", { id: `value-${k}`, autocomplete: "off", ...about });
    const root = html("div", { class: "slider" }, html("label", { for: box.id }, name), slider, box, note);
    const row = { root, box, slider, note };
    const change = (text, sliding) => this.onChange(name, Number(text) === row.own && !row.follows ? "" : text, sliding);
    slider.oninput = () => ((row.slid = true), change(number(Number(slider.value)), true));
    box.onchange = () => ((row.slid = false), change(box.value.trim(), false));
    return row;
  }
}
