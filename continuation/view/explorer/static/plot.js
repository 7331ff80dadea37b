// Draws a scene of scenes.py as SVG, and tells what lies under the pointer.

import { $, html, number, svg } from "./dom.js";
import { scale } from "./scale.js";

/** Pixels: to a point of the figures' styles, and within which the pointer finds a line or a mark. */
const POINT = 1.35, REACH = 22, MARK_REACH = 10;
/** Pixels: the radius of a region's number, and where it may lie if its own place has no room. */
const BADGE = 8;
const AROUND = [28, 46, 64].flatMap((r) => [1, 3, 5, 7, 0, 2, 4, 6].map((k) => [r * Math.cos(k * Math.PI / 4), -r * Math.sin(k * Math.PI / 4)]));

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

const marker = ({ shape, filled }, x, y) =>
  svg("polygon", {
    class: "mark", points: SHAPES[shape], transform: `translate(${x} ${y})`,
    fill: shape === "pin" ? "#e69f00" : filled ? "#1c2530" : "#fff", stroke: "#1c2530", "stroke-width": 1.3,
  });

/** A region's number, with a line to its place. */
const badge = (count, fill, [x, y], place) => [
  svg("path", { d: `M${x} ${y}L${place.join(" ")}`, stroke: "#707070" }),
  svg("circle", { class: "region", cx: x, cy: y, r: BADGE, fill, stroke: "#707070" }),
  svg("text", { x, y: y + 4, "text-anchor": "middle" }, String(count)),
];

const stroke = ({ color, width, dashes }, d) =>
  svg("path", {
    class: "line", d, stroke: color, "stroke-width": width * POINT,
    "stroke-dasharray": dashes.map((length) => length * width * POINT).join(" ") || "none",
  });

function complex([re, im]) {
  return number(re, 4) + (im ? ` ${im < 0 ? "−" : "+"} ${number(Math.abs(im), 4)}i` : "");
}

export class Plot {
  /** `onPick` is given the x and y of a click, as text. */
  constructor(id, onPick) {
    this.canvas = html("div", { class: "canvas" });
    this.legend = html("div", { class: "legend" });
    $(id).append(this.canvas, this.legend);
    new ResizeObserver(() => this.#draw()).observe(this.canvas);
    this.canvas.onpointermove = (event) => this.#hover(event);
    this.canvas.onpointerleave = () => this.#hide();
    this.canvas.onclick = (event) => {
      const at = this.#inside(event);
      if (at) onPick?.(exact(this.x, at[0]), exact(this.y, at[1]));
    };
  }

  show(scene) {
    this.scene = scene && { marks: [], probes: [], ...scene };
    this.legend.replaceChildren(...(scene ? keys(this.scene) : []));
    this.#draw();
  }

  /** Mark the place [x, y] that the user chose, or none. */
  pin(place) {
    this.pinned = place;
    this.#draw();
  }

  #draw() {
    const { scene } = this, { clientWidth: width, clientHeight: height } = this.canvas;
    this.#hide();
    this.box = null;
    if (!scene || !width) return this.canvas.replaceChildren();
    const top = 8, bottom = height - 40, right = width - 16;
    const y = (this.y = scale(scene.y, bottom, top, Math.min(42, height / 7)));
    const left = (scene.y.name ? 30 : 12) + 6.6 * Math.max(3, ...y.ticks.map(([, text]) => text.length));
    const x = (this.x = scale(scene.x, left, right, 70));
    const box = (this.box = { x: left, y: top, width: right - left, height: bottom - top });
    const text = (kind, content, x, y, anchor = "middle", more = {}) =>
      svg("text", { class: kind, x, y, "text-anchor": anchor, ...more }, content);
    const rule = (kind, d) => svg("path", { class: kind, d });

    const clipped = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
    if (scene.regions) clipped.append(...shading(scene.regions, box));
    if (Number.isFinite(x.pixel(scene.guide ?? null))) clipped.append(rule("guide", `M${x.pixel(scene.guide)} ${top}V${bottom}`));
    for (const line of [...scene.lines].sort((a, b) => a.layer - b.layer)) clipped.append(stroke(line, this.#path(line.xy)));

    const root = svg("svg", { role: "img", "aria-label": `${scene.y.name || "states"} against ${scene.x.name}` });
    for (const [value, label] of x.ticks)
      root.append(rule("grid", `M${x.pixel(value)} ${top}V${bottom}`), text("tick", label, x.pixel(value), bottom + 16));
    for (const [value, label] of y.ticks)
      root.append(rule("grid", `M${left} ${y.pixel(value)}H${right}`), text("tick", label, left - 6, y.pixel(value) + 4, "end"));
    const middle = [(left + right) / 2, (top + bottom) / 2];
    root.append(
      clipped,
      svg("rect", { class: "frame", ...box }),
      text("name", scene.x.name, middle[0], height - 6),
      text("name", scene.y.name, 0, 0, "middle", { transform: `translate(14 ${middle[1]}) rotate(-90)` }),
      text("remark", scene.remark ?? "", ...middle),
    );

    const places = scene.marks.map((mark) => [x.pixel(mark.x), y.pixel(mark.y)]), taken = [...places];
    scene.marks.forEach((mark, k) => {
      const [px, py] = places[k];
      if (!this.#holds(px, py)) return;
      root.append(marker(mark, px, py));
      const free = ([u, v]) => this.#holds(u + 10, v - 6) && this.#holds(u - 10, v + 6) &&
        taken.every((other) => other === places[k] || Math.abs(other[0] - u) > 22 || Math.abs(other[1] - v) > 11);
      const spot = mark.label && [[-17, -12], [17, -12], [17, 13], [-17, 13]].map(([u, v]) => [px + u, py + v]).find(free);
      if (spot) taken.push(spot), root.append(text("label", mark.label, spot[0], spot[1] + 4));
    });
    (scene.numbers ?? []).forEach((region) => {
      const [px, py] = [x.pixel(region.x), y.pixel(region.y)];
      const free = ([u, v]) => this.#holds(u + BADGE, v - BADGE) && this.#holds(u - BADGE, v + BADGE) &&
        taken.every(([a, b]) => Math.abs(a - u) > 2.6 * BADGE || Math.abs(b - v) > 2 * BADGE);
      const spot = [...(region.thin ? [] : [[0, 0]]), ...AROUND].map(([u, v]) => [px + u, py + v]).find(free);
      if (spot) taken.push(spot), root.append(...badge(region.number, region.color, spot, [px, py]));
    });
    const pin = this.pinned && [x.pixel(this.pinned[0]), y.pixel(this.pinned[1])];
    if (pin && this.#holds(...pin)) root.append(marker({ shape: "pin" }, ...pin));
    root.append((this.ring = svg("circle", { class: "ring", r: 0 })));
    this.canvas.replaceChildren(root);
  }

  #path(xy) {
    let d = "", pen = "M";
    for (const [u, v] of xy) {
      const at = [this.x.pixel(u), this.y.pixel(v)], drawable = at.every((p) => Math.abs(p) < 1e7);
      if (drawable) d += `${pen}${at[0].toFixed(1)} ${at[1].toFixed(1)}`;
      pen = drawable ? "L" : "M";
    }
    return d;
  }

  #holds(px, py) {
    const { x, y, width, height } = this.box;
    return px >= x - 0.5 && px <= x + width + 0.5 && py >= y - 0.5 && py <= y + height + 0.5;
  }

  #inside({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect(), at = [clientX - left, clientY - top];
    return this.box && this.#holds(...at) ? at : null;
  }

  /** A mark within reach, or else the computed row that ends the nearest stretch of a line. */
  #nearest([px, py]) {
    const offset = ([u, v]) => [this.x.pixel(u) - px, this.y.pixel(v) - py];
    let best = null, least = MARK_REACH;
    for (const { x, y, tip } of this.scene.marks) {
      const distance = Math.hypot(...offset([x, y]));
      if (tip && distance < least) [best, least] = [{ at: [x, y], ...tip }, distance];
    }
    if (best) return best;
    least = REACH;
    for (const probe of this.scene.probes) {
      const rows = probe.xy.map(offset);
      rows.forEach(([u, v], k) => {
        const [du, dv] = (rows[k + 1] ?? [u, v]).map((end, i) => end - rows[k][i]);
        const share = Math.min(1, Math.max(0, -(u * du + v * dv) / (du * du + dv * dv) || 0));
        const distance = Math.hypot(u + share * du, v + share * dv);
        if (distance < least) [best, least] = [[probe, k + Math.round(share)], distance];
      });
    }
    if (!best) return null;
    const [{ xy, titles, values, spectrum, spectrumName }, k] = best;
    return { at: xy[k], title: titles?.[k], values: values.map(([name, column]) => [name, column[k]]), spectrum: spectrum?.[k], spectrumName };
  }

  #hover(event) {
    const at = this.#inside(event), found = at && this.#nearest(at), tip = $("#tip");
    if (!found) return this.#hide();
    const row = (name, value) => html("div", {}, html("span", {}, name), html("span", {}, value));
    tip.replaceChildren(
      html("strong", {}, found.title ?? ""),
      ...found.values.map(([name, value]) => row(name, number(value))),
      found.spectrum ? row(found.spectrumName, found.spectrum.map(complex).join("\n")) : "",
    );
    tip.hidden = false;
    const beside = (pointer, size, room) => `${Math.max(0, pointer + 16 + size < room ? pointer + 16 : pointer - 16 - size)}px`;
    tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
    tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
    const ring = { cx: this.x.pixel(found.at[0]), cy: this.y.pixel(found.at[1]), r: 7 };
    for (const [key, value] of Object.entries(ring)) this.ring.setAttribute(key, value);
    this.hovering = true;
  }

  #hide() {
    if (this.hovering) $("#tip").hidden = true;
    this.hovering = false;
    this.ring?.setAttribute("r", 0);
  }
}

/** The shortest number that lies in this pixel. */
function exact(axis, pixel) {
  let digits = 1;
  while (digits < 17 && !(Math.abs(axis.pixel(Number(number(axis.value(pixel), digits))) - pixel) <= 0.5)) digits++;
  return number(axis.value(pixel), digits);
}

/** A path for each label, made of the runs of its cells. */
function shading({ cells, colors }, box) {
  const paths = colors.map(() => ""), width = box.width / cells[0].length, height = box.height / cells.length;
  cells.forEach((row, j) => {
    for (let first = 0, i = 1; i <= row.length; i++) {
      if (row[i] === row[first]) continue;
      const run = (i - first) * width;
      paths[row[first]] += `M${box.x + first * width} ${box.y + box.height - j * height}h${run}v${-height}h${-run}z`;
      first = i;
    }
  });
  return paths.map((d, k) => svg("path", { d, fill: colors[k], "shape-rendering": "crispEdges" }));
}

function keys({ lines, marks, regions, guide, x }) {
  const samples = new Map();
  for (const line of [...lines].sort((a, b) => b.layer - a.layer || b.width - a.width))
    if (line.name && !samples.has(line.name)) samples.set(line.name, stroke(line, "M0 8H26"));
  for (const mark of marks) samples.set(mark.label ? `${mark.name} (${mark.label})` : mark.name, marker(mark, 18, 8));
  if (guide >= x.range[0] && guide <= x.range[1] && guide !== null)
    samples.set(`${x.name} = ${number(guide)}`, svg("path", { class: "guide", d: "M20 0V16" }));
  for (const k of regions?.shown ?? [])
    samples.set(regions.labels[k], svg("rect", { x: 6, y: 2, width: 19, height: 12, fill: regions.colors[k], stroke: "#aab3bd" }));
  return [...samples].map(([name, sample]) => html("span", {}, svg("svg", { width: 26, height: 16 }, sample), name));
}
