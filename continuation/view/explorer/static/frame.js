// The axes of a plot, with the margins that their labels need.

import { svg } from "./dom.js";
import { scale } from "./scale.js";

/** Pixels: the margins above and below, the least at the right, and the least room of a tick on each axis. */
const TOP = 8, BOTTOM = 40, RIGHT = 16, ROOM = { x: 70, y: 42 };
/** Pixels: between labels, and for the name of the vertical axis. */
const GAP = 8, NAME = 22;

const ruler = document.createElement("canvas").getContext("2d");

export class Frame {
  /** `across` and `up` are axes of a scene, and `font` is that of the ticks. */
  constructor(across, up, width, height, font) {
    ruler.font = font;
    const widest = ({ ticks }) => Math.max(0, ...ticks.map(([, label]) => ruler.measureText(label).width));
    const bottom = height - BOTTOM;
    this.y = scale(up, bottom, TOP, Math.min(ROOM.y, height / 7));
    const label = widest(scale(across, 0, width, ROOM.x));
    const left = Math.max(widest(this.y) + GAP + (up.name ? NAME : 2), label / 2 + 2), right = width - Math.max(RIGHT, label / 2 + 2);
    this.x = scale(across, left, right, Math.max(ROOM.x, label + GAP));
    this.box = { x: left, y: TOP, width: right - left, height: bottom - TOP };
    Object.assign(this, { left, right, top: TOP, bottom, middle: [(left + right) / 2, (TOP + bottom) / 2], names: [across.name, up.name] });
  }

  pixels([x, y]) {
    return [this.x.pixel(x), this.y.pixel(y)];
  }

  values([px, py]) {
    return [this.x.value(px), this.y.value(py)];
  }

  holds([px, py]) {
    return px >= this.left - 0.5 && px <= this.right + 0.5 && py >= this.top - 0.5 && py <= this.bottom + 0.5;
  }

  /** The nearest pixel inside. */
  clamped([px, py]) {
    return [Math.min(Math.max(px, this.left), this.right), Math.min(Math.max(py, this.top), this.bottom)];
  }

  /** The grid, its labels, and the names of the axes. */
  draw() {
    const { x, y, left, right, top, bottom, middle, names } = this;
    return [
      ...x.ticks.flatMap(([value, label]) => [rule("grid", `M${x.pixel(value)} ${top}V${bottom}`), text("tick", label, x.pixel(value), bottom + 16)]),
      ...y.ticks.flatMap(([value, label]) => [rule("grid", `M${left} ${y.pixel(value)}H${right}`), text("tick", label, left - 6, y.pixel(value) + 4, "end")]),
      text("name", names[0], middle[0], bottom + BOTTOM - 6),
      text("name", names[1], 0, 0, "middle", { transform: `translate(14 ${middle[1]}) rotate(-90)` }),
    ];
  }
}

export const text = (kind, content, x, y, anchor = "middle", more = {}) => svg("text", { class: kind, x, y, "text-anchor": anchor, ...more }, content);
export const rule = (kind, d) => svg("path", { class: kind, d });
