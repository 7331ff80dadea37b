// Draws a scene of scenes.py as SVG.

import { svg } from "./dom.js";
import { rule, text } from "./frame.js";
import { marker, stroke } from "./symbols.js";

/** Pixels: the radius of a region's number, and where it may lie if its own place has no room. */
const BADGE = 8;
const AROUND = [28, 46, 64].flatMap((r) => [1, 3, 5, 7, 0, 2, 4, 6].map((k) => [r * Math.cos(k * Math.PI / 4), -r * Math.sin(k * Math.PI / 4)]));
/** Pixels: where a mark's label may lie. */
const CORNERS = [[-17, -12], [17, -12], [17, 13], [-17, 13]];
/** Pixels: browsers lose digits beyond this, so a line is cut there. */
const FARTHEST = 1e6;

/** `pinned` is a place that the user chose, or null. */
export function drawing(scene, frame, pinned) {
  const { box } = frame, clipped = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
  if (scene.regions) clipped.append(...shading(scene, frame));
  const guide = frame.x.pixel(scene.guide ?? null);
  if (Number.isFinite(guide)) clipped.append(rule("guide", `M${guide} ${frame.top}V${frame.bottom}`));
  for (const line of [...scene.lines].sort((a, b) => a.layer - b.layer)) clipped.append(stroke(line, path(line, frame)));

  const taken = [], pin = pinned && frame.pixels(pinned);
  return svg(
    "svg", { "aria-hidden": true },
    ...frame.draw(), clipped, svg("rect", { class: "frame", ...box }), text("remark", scene.remark ?? "", ...frame.middle),
    ...marks(scene, frame, taken), ...numbers(scene, frame, taken),
    pin && frame.holds(pin) ? marker({ shape: "pin" }, ...pin) : "",
  );
}

function path({ xy, dots }, frame) {
  let d = "", before = null;
  const point = (at) => `${at[0].toFixed(1)} ${at[1].toFixed(1)}`;
  const isNear = (at) => at.every((p) => Math.abs(p) <= FARTHEST);
  for (const at of xy.map((place) => frame.pixels(place))) {
    if (!at.every(Number.isFinite)) before = null;
    else if (dots) d += isNear(at) ? `M${point(at)}h0` : "";
    else {
      if (!before) d += isNear(at) ? `M${point(at)}` : "";
      else if (isNear(before)) d += `L${point(isNear(at) ? at : cut(before, at))}`;
      else if (isNear(at)) d += `M${point(cut(at, before))}L${point(at)}`;
      before = at;
    }
  }
  return d;
}

/** A point on the way from a near pixel to a far one, well outside any plot. */
function cut(near, far) {
  const share = Math.min(1, (2 * FARTHEST) / Math.hypot(far[0] - near[0], far[1] - near[1]));
  return near.map((p, k) => p + share * (far[k] - p));
}

/** `taken` gains the places that are used. A label is left out if there is no room for it. */
function* marks(scene, frame, taken) {
  const places = scene.marks.map(({ x, y }) => frame.pixels([x, y]));
  taken.push(...places);
  for (const [k, mark] of scene.marks.entries()) {
    const [px, py] = places[k];
    if (!frame.holds(places[k])) continue;
    yield marker(mark, px, py);
    const free = ([u, v]) => frame.holds([u + 10, v - 6]) && frame.holds([u - 10, v + 6]) &&
      taken.every((other) => other === places[k] || Math.abs(other[0] - u) > 22 || Math.abs(other[1] - v) > 11);
    const spot = mark.label && CORNERS.map(([u, v]) => [px + u, py + v]).find(free);
    if (spot) taken.push(spot), yield text("label", mark.label, spot[0], spot[1] + 4);
  }
}

/** The regions' numbers, each with a line to its place. */
function* numbers(scene, frame, taken) {
  const free = ([u, v]) => frame.holds([u + BADGE, v - BADGE]) && frame.holds([u - BADGE, v + BADGE]) &&
    taken.every(([a, b]) => Math.abs(a - u) > 2.6 * BADGE || Math.abs(b - v) > 2 * BADGE);
  for (const region of scene.numbers ?? []) {
    const [px, py] = frame.pixels([region.x, region.y]);
    const spot = frame.holds([px, py]) && [...(region.thin ? [] : [[0, 0]]), ...AROUND].map(([u, v]) => [px + u, py + v]).find(free);
    if (!spot) continue;
    taken.push(spot);
    yield svg("path", { d: `M${spot.join(" ")}L${px} ${py}`, stroke: "#707070" });
    yield svg("circle", { class: "region", cx: spot[0], cy: spot[1], r: BADGE, fill: region.color, stroke: "#707070" });
    yield text("count", String(region.number), spot[0], spot[1] + 4);
  }
}

/** A path for each label, made of the runs of its cells. They fill the scene's own ranges, whatever the zoom. */
function shading({ regions: { cells, colors }, x, y }, frame) {
  const [[left, bottom], [right, top]] = [0, 1].map((end) => frame.pixels([x.range[end], y.range[end]]));
  const paths = colors.map(() => ""), width = (right - left) / cells[0].length, height = (bottom - top) / cells.length;
  cells.forEach((row, j) => {
    for (let first = 0, i = 1; i <= row.length; i++) {
      if (row[i] === row[first]) continue;
      const [[a, b], [c, d]] = [frame.clamped([left + first * width, bottom - j * height]), frame.clamped([left + i * width, bottom - (j + 1) * height])];
      paths[row[first]] += `M${a} ${b}H${c}V${d}H${a}z`;
      first = i;
    }
  });
  return paths.map((d, k) => svg("path", { d, fill: colors[k], "shape-rendering": "crispEdges" }));
}
