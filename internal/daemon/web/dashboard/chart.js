// A number's history. It is drawn in steps, since a value holds until it changes.

import { fill, h, svg } from "./dom.js";
import { number } from "./format.js";

const HEIGHT = 230, TOP = 12, BOTTOM = 28, RIGHT = 12;
const HOUR = 3600e3;

/** About five round numbers, from at most low to at least high. */
function ticks(low, high) {
  const span = high - low || Math.abs(high) / 5 || 1;
  const magnitude = 10 ** Math.floor(Math.log10(span / 4));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude >= span / 4.001);
  const margin = low === high ? 1 : 0;
  const first = Math.floor(low / step) - margin;
  const count = Math.min(Math.max(Math.ceil(high / step) + margin - first, 1), 10);
  return Array.from({ length: count + 1 }, (_, i) => (first + i) * step);
}

function timeFormat(span) {
  if (span > 120 * HOUR) return { month: "short", day: "numeric" };
  if (span > 24 * HOUR) return { weekday: "short", hour: "numeric" };
  return { hour: "2-digit", minute: "2-digit", second: span < HOUR / 6 ? "2-digit" : undefined, hourCycle: "h23" };
}

function draw(points, until, width) {
  const values = points.map((point) => point.value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const levels = ticks(low, high);
  const left = 14 + 7 * Math.max(...levels.map((level) => number(level).length));
  const start = points[0].time, span = Math.max(until - start, points.at(-1).time - start, 1000);
  const x = (time) => left + ((time - start) / span) * (width - left - RIGHT);
  const y = (value) => TOP + ((levels.at(-1) - value) / (levels.at(-1) - levels[0])) * (HEIGHT - TOP - BOTTOM);
  const line = `M${left},${y(values[0])}${points.map((point) => `H${x(point.time)}V${y(point.value)}`).join("")}H${width - RIGHT}`;
  const marks = width < 500 ? [0, 0.5, 1] : [0, 0.25, 0.5, 0.75, 1];
  const label = `${points.length} values between ${number(low)} and ${number(high)}; the latest is ${number(values.at(-1))}`;
  return svg("svg", { width, height: HEIGHT, role: "img", "aria-label": label },
    levels.map((level) => [
      svg("line", { class: "grid", x1: left, x2: width - RIGHT, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, number(level)),
    ]),
    marks.map((share) => svg("text", { x: x(start + share * span), y: HEIGHT - 6, "text-anchor": ["start", "end"][share] ?? "middle" },
      new Date(start + share * span).toLocaleString(undefined, timeFormat(span)))),
    svg("path", { class: "area", d: `${line}V${HEIGHT - BOTTOM}H${left}Z` }),
    svg("path", { class: "line", d: line }),
    points.map((point) => svg("circle", { class: point.notified ? "notified" : null, cx: x(point.time), cy: y(point.value), r: 3.5 },
      svg("title", {}, `${number(point.value)} at ${new Date(point.time).toLocaleString()}`))));
}

/** Points are {time, value, notified}, oldest first, with times in milliseconds. */
export function chart(points, until) {
  const frame = h("div.chart", { style: { height: `${HEIGHT}px` } });
  const observer = new ResizeObserver(() => {
    if (frame.isConnected) fill(frame, draw(points, until, frame.clientWidth));
    else observer.disconnect();
  });
  observer.observe(frame);
  return frame;
}
