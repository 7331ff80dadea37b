// Asking the server, and what the page does while there is none.

import { $ } from "./dom.js";

/** Milliseconds between looks for a server that has gone. */
const RETRY = 1000;

/** The page has said so already. It fires "reconnected" when the server is back. */
export class Gone extends Error {}

const post = (path, body, signal) =>
  fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal });

/** The answer. Aborting `signal` also ends the server's work. */
export async function ask(name, question, signal, onProgress = () => {}) {
  const gone = () => {
    if (!signal?.aborted) awaitServer();
    throw new Gone();
  };
  const response = await post(`ask/${name}`, question, signal).catch(gone);
  if (!response.ok) throw new Error(await response.text());
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "", last = {};
  for (let part; !(part = await reader.read().catch(gone)).done; ) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if ((last = JSON.parse(line)).progress) onProgress(last.progress);
  }
  if (last.error) throw new Error(last.error);
  return last.answer ?? gone();
}

/** Have the question with this ticket answered with what there is so far. */
export const stop = (ticket) => post("stop", { ticket }).catch(awaitServer);

async function awaitServer() {
  const notice = $("#offline");
  if (!notice.hidden) return;
  notice.textContent = `The explorer's server does not answer. Start it again with: continuation explore --port ${location.port || 80}`;
  notice.hidden = false;
  do await new Promise((wake) => setTimeout(wake, RETRY));
  while (!(await fetch("icon.svg").then(({ ok }) => ok, () => false)));
  notice.hidden = true;
  dispatchEvent(new Event("reconnected"));
}
