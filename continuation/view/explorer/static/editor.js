// The text of the model, with its lines numbered.

import { $, html } from "./dom.js";

/** More numbers would slow the typing. */
const MOST_LINES = 5000;

export class Editor {
  constructor(onInput) {
    $("#text").oninput = ({ target }) => (this.mark(), onInput(target.value));
    $("#text").onscroll = ({ target }) => ($("#gutter").scrollTop = target.scrollTop);
  }

  show(text) {
    $("#text").value = text;
    this.mark();
  }

  /** Mark the line that this error names, or none. */
  mark(error = "") {
    const lines = $("#text").value.split("\n", MOST_LINES), faulty = Number(error.match(/\bline (\d+)/)?.[1]);
    $("#gutter").replaceChildren(...lines.map((_, k) => html("div", k + 1 === faulty ? { class: "faulty" } : {}, k + 1)));
    $("#gutter").scrollTop = $("#text").scrollTop;
    $("#equations").open ||= Boolean(error);
  }
}
