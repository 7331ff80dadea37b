// What lies at a place of a scene, and the tip that tells of it.

import { $, html, number } from "./dom.js";

/** Pixels within which the pointer finds a line, or a mark; and within which a click is on a line. */
const REACH = 22, MARK_REACH = 10, ON = 8;
/** Of lines that lie within so many pixels of each other, the stable one is meant. */
const STABLE_FIRST = 3;

/** Pixels by which a row counts as further off. Bars may lie so close together that they would hide every line. */
const handicap = (probe, row) => (probe.on === "seen" ? ON : probe.stable?.[row] ? -STABLE_FIRST : 0);

/** The nearest line within `reach`: its probe, the nearest computed row, and the nearest pixel on it. */
function nearestLine(scene, frame, [px, py], reach) {
  let best = null, least = Infinity;
  for (const probe of scene.probes) {
    const rows = probe.xy.map((place) => frame.pixels(place));
    rows.forEach(([x, y], k) => {
      const [u, v] = [x - px, y - py], [du, dv] = (rows[k + 1] ?? rows[k]).map((end, i) => end - rows[k][i]);
      const share = Math.min(1, Math.max(0, -(u * du + v * dv) / (du * du + dv * dv) || 0)), row = k + Math.round(share);
      const distance = Math.hypot(u + share * du, v + share * dv), cost = distance + handicap(probe, row);
      if (distance < reach && cost < least) [best, least] = [{ probe, row, foot: [x + share * du, y + share * dv] }, cost];
    });
  }
  return best;
}

/** A mark within reach, or else the computed row that ends the nearest stretch of a line. */
export function reading(scene, frame, pixel) {
  let best = null, least = MARK_REACH;
  for (const { x, y, tip } of scene.marks) {
    const [u, v] = frame.pixels([x, y]), distance = Math.hypot(u - pixel[0], v - pixel[1]);
    if (tip && distance < least) [best, least] = [{ at: [x, y], ...tip }, distance];
  }
  const line = !best && nearestLine(scene, frame, pixel, REACH);
  if (!line) return best;
  const { probe: { xy, titles, values, spectrum, spectrumName }, row } = line;
  return { at: xy[row], title: titles?.[row], values: values.map(([name, column]) => [name, column[row]]), spectrum: spectrum?.[row], spectrumName };
}

/** What a click here is on, as scenes.py names it, and the pixel that it means. */
export function hit(scene, frame, pixel) {
  const line = nearestLine(scene, frame, pixel, ON);
  return line?.probe.on ? { on: line.probe.on, pixel: line.foot } : { on: "", pixel };
}

/** The heights, in pixels from the top down, at which lines pass this column. */
export function crossings(scene, frame, px) {
  const heights = scene.probes.flatMap(({ xy }) => {
    const rows = xy.map((place) => frame.pixels(place));
    return rows.slice(1).flatMap(([x, y], k) => {
      const [u, v] = rows[k], share = (px - u) / (x - u);
      return share >= 0 && share <= 1 ? [v + share * (y - v)] : [];
    });
  });
  return heights.filter((py) => frame.holds([px, py])).sort((a, b) => a - b);
}

function complex([re, im]) {
  return number(re, 4) + (im ? ` ${im < 0 ? "−" : "+"} ${number(Math.abs(im), 4)}i` : "");
}

/** Beside this point of the window. */
export function showTip({ title, values, spectrum, spectrumName }, [clientX, clientY]) {
  const tip = $("#tip"), row = (name, value) => html("div", {}, html("span", {}, name), " ", html("span", {}, value));
  tip.replaceChildren(
    html("strong", {}, title ?? ""),
    ...values.map(([name, value]) => row(name, number(value))),
    spectrum ? row(spectrumName, spectrum.map(complex).join("\n")) : "",
  );
  tip.hidden = false;
  const beside = (pointer, size, room) => `${Math.max(0, pointer + 16 + size < room ? pointer + 16 : pointer - 16 - size)}px`;
  tip.style.left = beside(clientX, tip.offsetWidth, innerWidth);
  tip.style.top = beside(clientY, tip.offsetHeight, innerHeight);
}
