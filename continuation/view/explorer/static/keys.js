// A plot under the keyboard: a cursor does all that the pointer can.

import { $ } from "./dom.js";
import { crossings } from "./probing.js";

/** Pixels that an arrow moves the cursor; with Shift, it moves one. */
const STRIDE = 12;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** A key zooms by this factor. */
const CLOSER = 2;

export const keyHelp = (picking) =>
  `Arrows move, finely with Shift. N, P: next, previous point. C: next curve. +, −, 0: zoom.${picking ? ` Enter: ${picking}.` : ""}`;

export function followKeys(plot) {
  const { canvas } = plot;
  let place = null, visited = -1; // the cursor, in the scene's own units; and the last mark that it went to
  const cursor = () => {
    const { frame } = plot, pixel = place && frame.pixels(place);
    return pixel && frame.holds(pixel) ? pixel : frame.middle;
  };
  const moveTo = (pixel) => (place = plot.frame.values(plot.frame.clamped(pixel)));
  const show = () => {
    plot.point(cursor(), true);
    $("#spoken").textContent = $("#tip").innerText;
  };
  const showIfKeyed = () => plot.live && canvas.matches(":focus-visible") && show();

  function toMark(by) {
    const { frame, scene } = plot, places = scene.marks.map(({ x, y }) => frame.pixels([x, y]));
    const shown = places.filter((pixel) => frame.holds(pixel)).sort(([a], [b]) => a - b);
    if (!shown.length) return;
    visited = (Math.max(visited + by, -1) + shown.length) % shown.length;
    moveTo(shown[visited]);
  }

  function toCurve() {
    const [px, py] = cursor(), heights = crossings(plot.scene, plot.frame, px);
    if (heights.length) moveTo([px, heights.find((height) => height > py + 1) ?? heights[0]]);
  }

  function zoom(factor) {
    const { left, right, top, bottom } = plot.frame, centre = cursor();
    moveTo(centre);
    plot.zoomTo([[left, right], [top, bottom]].map((ends, k) => ends.map((end) => centre[k] + (end - centre[k]) / factor)));
  }

  const pick = () => plot.pick(cursor()), closer = () => zoom(CLOSER), whole = () => plot.zoomTo(null);
  const actions = {
    n: () => toMark(1), p: () => toMark(-1), c: toCurve, enter: pick, " ": pick,
    "+": closer, "=": closer, "-": () => plot.zoom && zoom(1 / CLOSER), 0: whole, escape: whole,
  };
  canvas.onkeydown = (event) => {
    const arrow = ARROWS[event.key], stride = event.shiftKey ? 1 : STRIDE;
    const action = arrow ? () => moveTo(cursor().map((p, k) => p + stride * arrow[k])) : actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!plot.live) return;
    action();
    if (plot.live) show();
  };
  canvas.onfocus = () => requestAnimationFrame(showIfKeyed);
  canvas.onblur = () => plot.point(null);
  canvas.addEventListener("drawn", showIfKeyed);
}
