// The models on offer: those of the server, and those that were opened from a file or came in an address.

import { ask } from "./connection.js";
import { $ } from "./dom.js";
import { visited } from "./view.js";

/** Bytes: as in formats/loading.py. */
const LARGEST = 5_000_000;

export class Shelf {
  #entries = new Map();

  constructor({ models, first }) {
    const key = ({ name, source }) => source ?? name;
    for (const entry of models) this.#add(key(entry), entry.source ? entry.name : "Type your own…", entry);
    this.first = key(models[first]);
    for (const view of visited()) this.admit(view);
  }

  /** Whether there is a model for this view: one on offer, or its own text. */
  admit({ model, text }) {
    if (!this.#entries.has(model) && text !== null) this.#add(model, model, { name: model.replace(/^.*[/\\]|\.\w+$/g, ""), text: null });
    return this.#entries.has(model);
  }

  /** Null if the server does not have it. */
  original(view) {
    return this.#entries.get(view.model).text?.replace(/\r\n?/g, "\n") ?? null;
  }

  /** The model as a question names it. An edited one has no `source`, and its command names a download. */
  written(view) {
    const { name, source } = this.#entries.get(view.model), edited = view.text !== null;
    const stem = name.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 60).replace(/^[-_]+|[-_]+$/g, "") || "model";
    return { name: edited && source ? `${stem}_edited` : stem, source: edited ? "" : (source ?? ""), text: view.text ?? this.original(view) };
  }

  /** The text to edit, from a file on the user's own machine. */
  async read(file) {
    if (file.size > LARGEST) throw new Error(`${file.name}: a model file may hold ${LARGEST / 1e6} MB at most. Is this the right file?`);
    const bytes = new Uint8Array(await file.arrayBuffer());
    const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    return (await ask("opened", { file: file.name, base64 })).text.replace(/\r\n?/g, "\n");
  }

  #add(key, label, entry) {
    this.#entries.set(key, entry);
    $("#models").add(new Option(label, key));
  }
}
