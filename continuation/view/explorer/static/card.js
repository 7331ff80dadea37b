// A part of the page that asks the server. It shows when it is busy, stale or wrong, and it listens
// only to its latest question, so an old answer never replaces a newer one.

import { ask, Gone, stop } from "./connection.js";
import { $, button, html } from "./dom.js";

export class Card {
  /** The question and the answer of what is drawn, which may be stale. */
  shown = null;
  #pending = null;
  #awaiting = [];

  /** With `onFinish`, slow work can be stopped; that is then called to compute the whole result. */
  constructor(id, onFinish) {
    this.root = $(id);
    if (!onFinish) return;
    this.control = button("", () => (this.#pending ? stop(this.#pending.ticket) : onFinish()), { class: "stop" });
    $(".work", this.root).append(this.control);
  }

  get busy() {
    return this.root.getAttribute("aria-busy") === "true";
  }

  get stale() {
    return this.root.classList.contains("stale");
  }

  /** Whether the answer to just this question is shown, or on its way. */
  concerns(question) {
    const own = this.#pending?.question ?? (this.stale ? null : this.shown?.question);
    return JSON.stringify(own) === JSON.stringify(question);
  }

  /** Drop the open question. What is shown no longer matches the controls. */
  expire(busy = false) {
    this.#drop();
    this.root.classList.add("stale");
    this.#tell(busy, "Waiting");
  }

  fail(message) {
    this.expire();
    $(".error", this.root).textContent = message;
  }

  clear() {
    this.shown = null;
    this.fail("");
    $(".warnings", this.root)?.replaceChildren();
  }

  /** The answer, or null if it failed or was overtaken. After an answer the card stays busy, until `show`. */
  async ask(name, question, doing = "Computing") {
    this.#drop();
    const own = (this.#pending = { question, ticket: String(Math.random()), asking: new AbortController() });
    const report = (text) => own === this.#pending && this.#tell(true, text);
    report(doing);
    try {
      const answer = await ask(name, { ...question, ticket: own.ticket }, own.asking.signal, report);
      if (own !== this.#pending) return null;
      this.#pending = null;
      return answer;
    } catch (error) {
      if (own !== this.#pending) return null;
      this.#pending = null;
      $(".error", this.root).textContent = error instanceof Gone ? "" : error.message;
      this.#tell(false);
      return null;
    }
  }

  /** This answer is now drawn. It stays busy if there is `more` to come. */
  show(question, answer, more = false) {
    this.shown = { question, answer };
    this.root.classList.remove("stale");
    $(".error", this.root).textContent = "";
    $(".warnings", this.root)?.replaceChildren(...(answer.warnings ?? []).map((text) => html("li", {}, text)));
    this.#tell(more, "Waiting");
    this.root.dispatchEvent(new Event("shown"));
  }

  /** What is shown once the card is no longer busy; or null, if that does not match the controls. */
  async current() {
    while (this.busy) await new Promise((wake) => this.#awaiting.push(wake));
    return this.stale ? null : this.shown;
  }

  #drop() {
    this.#pending?.asking.abort();
    this.#pending = null;
  }

  #tell(busy, text = "") {
    const partial = !busy && !this.stale && Boolean(this.shown?.answer.partial);
    this.root.setAttribute("aria-busy", busy);
    this.root.classList.toggle("partial", partial);
    $(".status", this.root).textContent = busy ? text : partial ? "Stopped early" : "";
    if (this.control) Object.assign(this.control, { textContent: partial ? "Finish" : "Stop", disabled: !(partial || this.#pending) });
    if (!busy) for (const wake of this.#awaiting.splice(0)) wake();
  }
}
