// A scene on the page, which can be read, picked and zoomed. Places are pixels of its canvas.

import { $, button, html, svg } from "./dom.js";
import { drawing } from "./drawing.js";
import { Frame, rule } from "./frame.js";
import { followKeys, keyHelp } from "./keys.js";
import { followPointer } from "./pointer.js";
import { hit, reading, showTip } from "./probing.js";
import { isDrawable, shortest } from "./scale.js";
import { legend } from "./symbols.js";

export class Plot {
  scene = null;
  frame = null;
  /** The ranges `x` and `y` that are shown in place of the scene's, or null. */
  zoom = null;
  #pinned = null;
  #pointing = false;

  /** `onPick` is given the x, y and `on` of a click, as text, and `picking` says what it does. `onZoom` is given
   * each zoom that the user asks for, and `onNarrow` the ends of one, as text, for which to compute anew. */
  constructor(id, { picking, onPick, onNarrow, onZoom = (zoom) => this.show(this.scene, zoom) } = {}) {
    Object.assign(this, { root: $(id), onPick, onZoom });
    const help = html("p", { id: `${this.root.id}-keys`, class: "keys" }, keyHelp(picking));
    this.canvas = html("div", { class: "canvas", tabindex: 0, role: "application", "aria-describedby": help.id });
    const leave = (action) => () => (action(), this.canvas.focus());
    this.tools = html(
      "div", { class: "tools" },
      onNarrow ? button("Compute this range", leave(() => this.live && onNarrow(this.#ends()))) : "",
      button("Zoom out", leave(() => this.zoomTo(null))),
    );
    this.legend = html("div", { class: "legend" });
    this.root.append(this.canvas, this.tools, this.legend, help);
    new ResizeObserver(() => this.#draw()).observe(this.canvas);
    followPointer(this);
    followKeys(this);
  }

  /** A faded plot is out of date, and does nothing. */
  get live() {
    return Boolean(this.frame) && !this.root.closest(".stale");
  }

  show(scene, zoom = null) {
    this.scene = scene && { marks: [], probes: [], ...scene };
    this.zoom = scene && zoom && this.#canShow(zoom) ? zoom : null;
    this.tools.hidden = !this.zoom;
    this.legend.replaceChildren(...(scene ? legend(this.scene) : []));
    this.canvas.setAttribute("aria-label", scene ? `${scene.y.name || "states"} against ${scene.x.name}` : "no figure");
    this.#draw();
  }

  /** Mark the place [x, y] that the user chose, or none. */
  pin(place) {
    this.#pinned = place;
    this.#draw();
  }

  /** Tell what lies at a pixel, or at none. The keyboard's `cursor` is drawn, and tells at least where it is. */
  point(pixel, cursor = false) {
    if (this.#pointing) $("#tip").hidden = true;
    this.overlay?.replaceChildren();
    this.#pointing = Boolean(pixel) && this.live && this.frame.holds(pixel);
    if (!this.#pointing) return;
    const { scene, frame } = this, found = reading(scene, frame, pixel), { left, top } = this.canvas.getBoundingClientRect();
    if (cursor) this.overlay.append(rule("cursor", `M${pixel[0]} ${frame.top}V${frame.bottom}M${frame.left} ${pixel[1]}H${frame.right}`));
    if (found) {
      const [cx, cy] = frame.pixels(found.at);
      if (frame.holds([cx, cy])) this.overlay.append(svg("circle", { class: "ring", cx, cy, r: 7 }));
    }
    const where = () => ({ values: this.#texts(pixel).map((text, k) => [frame.names[k] || "value", Number(text)]) });
    if (found || cursor) showTip(found ?? where(), [left + pixel[0], top + pixel[1]]);
  }

  pick(pixel) {
    const found = hit(this.scene, this.frame, pixel), [x, y] = this.#texts(found.pixel);
    this.onPick?.({ x, y, on: found.on });
  }

  /** Show the box [[left, right], [top, bottom]] that is being dragged, or none. */
  band(box) {
    $(".band", this.canvas)?.remove();
    if (box) this.overlay.append(rule("band", `M${box[0][0]} ${box[1][0]}H${box[0][1]}V${box[1][1]}H${box[0][0]}z`));
  }

  /** To such a box, or to the whole scene. */
  zoomTo(box) {
    const { x, y } = this.frame, zoom = box && { x: box[0].map(x.value), y: box[1].map(y.value).reverse() };
    const isWhole = (axis) => zoom[axis][0] <= this.scene[axis].range[0] && zoom[axis][1] >= this.scene[axis].range[1];
    if (!zoom || (isWhole("x") && isWhole("y"))) this.onZoom(null);
    else if (this.#canShow(zoom)) this.onZoom(zoom);
  }

  #canShow(zoom) {
    return ["x", "y"].every((axis) => isDrawable(zoom[axis], this.scene[axis].log));
  }

  #texts([px, py]) {
    return [shortest(this.frame.x, px), shortest(this.frame.y, py)];
  }

  #ends() {
    const { left, right, top, bottom } = this.frame, [low, high] = [this.#texts([left, bottom]), this.#texts([right, top])];
    return { x: [low[0], high[0]], y: [low[1], high[1]] };
  }

  #draw() {
    const { scene, zoom, canvas } = this, { clientWidth: width, clientHeight: height } = canvas;
    this.point(null);
    this.frame = null;
    if (!scene || !width) return canvas.replaceChildren();
    const [across, up] = ["x", "y"].map((axis) => (zoom ? { ...scene[axis], range: zoom[axis], padded: false } : scene[axis]));
    const { fontSize, fontFamily } = getComputedStyle(canvas);
    this.frame = new Frame(across, up, width, height, `${fontSize} ${fontFamily}`);
    const root = drawing(scene, this.frame, this.#pinned);
    root.append((this.overlay = svg("g")));
    canvas.replaceChildren(root);
    canvas.dispatchEvent(new Event("drawn"));
  }
}
