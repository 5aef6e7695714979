// Numbers, times and lines for people.

import { h } from "./dom.js";

export const number = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 15 }).format;
export const percent = new Intl.NumberFormat(undefined, { style: "percent", maximumFractionDigits: 1 }).format;
export const counted = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

const relativeTime = new Intl.RelativeTimeFormat("en", { style: "narrow" });
const units = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

function relative(timestamp) {
  const seconds = (Date.parse(timestamp) - Date.now()) / 1000;
  const [unit, size] = units.find(([, size]) => Math.abs(seconds) >= size) ?? [];
  return unit ? relativeTime.format(Math.trunc(seconds / size), unit) : "now";
}

/** A time such as "3m ago", which keeps itself current. */
export function moment(timestamp, otherwise = "–") {
  if (!timestamp) return otherwise;
  return h("time", { datetime: timestamp, title: new Date(timestamp).toLocaleString() }, relative(timestamp));
}

setInterval(() => {
  for (const time of document.querySelectorAll("time")) {
    const text = relative(time.dateTime);
    if (time.textContent !== text) time.textContent = text;
  }
}, 1000);

/** Reads lines such as "name=value" into [name, value] pairs. */
export function pairs(text, separator) {
  return lines(text).map((line) => {
    const at = line.indexOf(separator);
    if (at < 1) throw new Error(`"${line}" is not of the form name${separator}value.`);
    return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
  });
}
