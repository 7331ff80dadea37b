// A parameter and its range. An end that the server chose is shown behind the empty box, never in it.

import { $, number, offer, put } from "./dom.js";
import { range } from "./view.js";

export class RangeControl {
  #own = range();

  /** `onChange` is given the new range. */
  constructor(id, onChange) {
    [this.select, this.low, this.high] = ["select", ".low", ".high"].map((part) => $(`${id} ${part}`));
    this.select.onchange = () => onChange(range(this.select.value));
    for (const end of ["low", "high"])
      this[end].onchange = () => {
        const text = this[end].value.trim();
        onChange({ ...this.#own, [end]: text, auto: text ? this.#own.auto : null });
      };
  }

  show(own, names) {
    this.#own = own;
    offer(this.select, names, own.name);
    ["low", "high"].forEach((end, k) => {
      put(this[end], own[end]);
      this[end].placeholder = own.auto ? number(own.auto[k]) : "auto";
    });
  }
}

/** The range as a question has it, or null while an end is still to be chosen. */
export function resolved({ name, low, high, auto }) {
  return auto || (low && high) ? { name, low: low || number(auto[0]), high: high || number(auto[1]) } : null;
}
