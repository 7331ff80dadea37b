// A plot under the pointer: point to read, click to pick, and drag to zoom.

/** Pixels: a press that moves less is a click, and a drag that spans less leaves that axis as it is. */
const DRAG = 8;

export function followPointer(plot) {
  const { canvas } = plot;
  let from = null, dragged = false;
  const pixel = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const corners = (event) => {
    const { frame } = plot, to = frame.clamped(pixel(event)), whole = [[frame.left, frame.right], [frame.top, frame.bottom]];
    return whole.map((ends, k) => (Math.abs(to[k] - from[k]) < DRAG ? ends : [from[k], to[k]].sort((a, b) => a - b)));
  };
  const release = () => ((from = null), plot.band(null));

  canvas.onpointerdown = (event) => {
    dragged = false;
    from = event.button === 0 && plot.live && plot.frame.holds(pixel(event)) ? pixel(event) : null;
    if (from) canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!plot.live) release();
    dragged ||= Boolean(from) && pixel(event).some((p, k) => Math.abs(p - from[k]) >= DRAG);
    plot.point(from && dragged ? null : pixel(event));
    if (from && dragged) plot.band(corners(event));
  };
  canvas.onpointerup = (event) => {
    if (from && plot.live) dragged ? plot.zoomTo(corners(event)) : plot.pick(from);
    release();
  };
  canvas.onpointercancel = release;
  canvas.onpointerleave = () => plot.point(null);
}
