// The files of a card, and the command that makes them again.

import { ask, Gone } from "./connection.js";
import { $, button, html } from "./dom.js";

const FORMATS = { PNG: "png", SVG: "svg", PDF: "pdf", HDF5: "h5" };
/** Milliseconds that the browser has to save a file. */
const SAVING = 60_000;

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING);
}

/** `of` is the command's verb. A click waits for the result that matches the controls. */
export function offerDownloads(card, of) {
  const offered = (label, make) =>
    button(label, async ({ currentTarget: pressed }) => {
      if (pressed.classList.contains("waiting")) return;
      pressed.classList.add("waiting");
      try {
        const shown = await card.current();
        if (shown) download(...(await make(shown)));
      } catch (error) {
        if (!(error instanceof Gone)) $(".error", card.root).textContent = error.message;
      }
      pressed.classList.remove("waiting");
    });
  const files = Object.entries(FORMATS).map(([label, format]) =>
    offered(label, async ({ question }) => {
      const { name, base64 } = await ask("file", { ...question, of, format });
      return [name, Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))];
    }),
  );
  const script = offered("Command", ({ question, answer }) => [`${question.name}_${of}.sh`, `${answer.command}\n`]);
  const model = offered("Model", ({ question }) => [`${question.name}.toml`, question.text]);
  model.title = "The command reads the equations from this file";
  const footer = $("footer", card.root), command = html("code");
  footer.append(html("span", { class: "quiet" }, "Download"), ...files, script, model, command);
  card.root.addEventListener("shown", () => {
    footer.hidden = false;
    model.hidden = Boolean(card.shown.question.source);
    command.textContent = card.shown.answer.command;
  });
}
