// The tables that the commands print. One that is too wide for its place has its rows set as short lists.

import { $, html } from "./dom.js";

/** Pixels: in less, columns are too thin to wrap their words. */
const NARROW = 500;

export class Tables {
  #width = 0;

  constructor(id) {
    this.root = $(id);
    new ResizeObserver(() => this.root.clientWidth === this.#width || requestAnimationFrame(() => this.#fit())).observe(this.root);
  }

  show(blocks) {
    this.root.replaceChildren(...blocks.map((block) => (block.rows ? table(block) : html("p", { class: "quiet" }, block.text))));
    this.#fit();
  }

  #fit() {
    this.#width = this.root.clientWidth;
    this.root.classList.toggle("narrow", this.#width < NARROW);
    for (const each of this.root.querySelectorAll("table")) {
      each.classList.remove("stacked");
      each.classList.toggle("stacked", each.offsetWidth > this.#width);
    }
  }
}

function table({ title, columns, rows }) {
  const heads = html("tr", { class: "heads" }, ...columns.map((head) => html("th", {}, head)));
  const row = (cells) => html("tr", {}, ...cells.map((cell, k) => html("td", { "data-head": columns[k] ?? "" }, cell)));
  return html("table", {}, html("caption", {}, title), heads, ...rows.map(row));
}
