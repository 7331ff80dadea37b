// Markers and lines in the styles of the figures, and the legend that explains them.

import { html, number, svg } from "./dom.js";

/** Pixels to a point of the figures' styles. */
const POINT = 1.35;
/** The width of a dot, in those of its line. */
const DOT = 2.2;

const polygon = (corners, radius, turn = 0, inner = 1) =>
  Array.from({ length: corners }, (_, k) => {
    const angle = 2 * Math.PI * (k / corners + turn), r = k % 2 ? radius * inner : radius;
    return `${r * Math.sin(angle)},${-r * Math.cos(angle)}`;
  }).join(" ");
const SHAPES = {
  o: polygon(24, 4.5), s: polygon(4, 6, 1 / 8), D: polygon(4, 6), p: polygon(5, 5.5),
  "^": polygon(3, 6), v: polygon(3, 6, 1 / 2), "*": polygon(10, 7.5, 0, 0.45), pin: polygon(8, 10, 0, 0.36),
  "<": polygon(3, 6, 3 / 4), ">": polygon(3, 6, 1 / 4), h: polygon(6, 5.5), H: polygon(6, 5.5, 1 / 4),
  P: polygon(8, 7.5, 0, 0.45), X: polygon(8, 7.5, 1 / 8, 0.45),
};

export const marker = ({ shape, filled }, x, y) =>
  svg("polygon", {
    class: "mark", points: SHAPES[shape], transform: `translate(${x} ${y})`,
    fill: shape === "pin" ? "#e69f00" : filled ? "#1c2530" : "#fff", stroke: "#1c2530", "stroke-width": 1.3,
  });

/** A line of `dots` is given a path of strokes with no length. */
export const stroke = ({ color, width, dashes, dots }, d) =>
  svg("path", {
    class: dots ? "line dots" : "line", d, stroke: color, "stroke-width": width * POINT * (dots ? DOT : 1),
    "stroke-dasharray": (!dots && dashes.map((length) => length * width * POINT).join(" ")) || "none",
  });

export function legend({ lines, marks, regions, guide, x }) {
  const samples = new Map();
  for (const line of [...lines].sort((a, b) => b.layer - a.layer || b.width - a.width))
    if (line.name && line.listed !== false && !samples.has(line.name)) samples.set(line.name, stroke(line, line.dots ? "M6 8h0M14 8h0M22 8h0" : "M0 8H26"));
  for (const mark of marks) samples.set(mark.label ? `${mark.name} (${mark.label})` : mark.name, marker(mark, 18, 8));
  if (guide >= x.range[0] && guide <= x.range[1] && guide !== null)
    samples.set(`${x.name} = ${number(guide)}`, svg("path", { class: "guide", d: "M20 0V16" }));
  for (const k of regions?.shown ?? [])
    samples.set(regions.labels[k], svg("rect", { x: 6, y: 2, width: 19, height: 12, fill: regions.colors[k], stroke: "#aab3bd" }));
  return [...samples].map(([name, sample]) => html("span", {}, svg("svg", { width: 26, height: 16 }, sample), name));
}
