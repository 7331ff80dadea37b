// An axis: from values to pixels and back, and its ticks.

import { number } from "./dom.js";

/** Ends that agree to this share are one value, about which the axis is widened. */
const FLAT = 1e-10;
/** The share of its length that a padded axis adds at each end. */
const PADDING = 0.06;

/** `room` is the pixels that a tick's label needs. */
export function scale({ range, log, padded }, from, to, room) {
  const [forth, back] = log ? [Math.log10, (v) => 10 ** v] : [(v) => v, (v) => v];
  let [low, high] = range.map(forth);
  const size = Math.max(Math.abs(low), Math.abs(high)), flat = high - low <= FLAT * size;
  const pad = flat ? size / 10 || 1 : padded ? (high - low) * PADDING : 0;
  [low, high] = [low - pad, high + pad];

  const most = Math.max(2, Math.abs(to - from) / room);
  const values = log && high - low >= 2 ? steps(low, high, most, 1).map(back) : steps(back(low), back(high), most, 0);
  return {
    pixel: (value) => (value === null ? NaN : from + ((forth(value) - low) / (high - low)) * (to - from)),
    value: (pixel) => back(low + ((pixel - from) / (to - from)) * (high - low)),
    ticks: values.map((value) => [value, number(value, 12).replace(/^-/, "−")]),
  };
}

/** Whether an axis can show this range. */
export const isDrawable = ([low, high], log) => high - low > 10 * FLAT * Math.max(Math.abs(low), Math.abs(high)) && !(log && low <= 0);

/** The shortest number that lies in this pixel. */
export function shortest(axis, pixel) {
  let digits = 1;
  while (digits < 17 && !(Math.abs(axis.pixel(Number(number(axis.value(pixel), digits))) - pixel) <= 0.5)) digits++;
  return number(axis.value(pixel), digits);
}

function steps(low, high, most, least) {
  const rough = Math.max((high - low) / most, least), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count || 0 }, (_, k) => (first + k) * step);
}
