// Between a query's definition and the values of its form.

import { lines, pairs } from "../format.js";
import { applyReach } from "./query-reach.js";

/** The kinds of item. Those with an example take a selector. */
export const ITEMS = {
  text: { label: "The page's text" },
  css: { label: "CSS selector", example: ".price" },
  price: { label: "A shop's price" },
  stock: { label: "A shop's availability" },
  jq: { label: "JSON, by jq", example: ".data.version" },
  xpath: { label: "XPath", example: "//h1" },
  csv: { label: "CSV column", example: "price" },
  document: { label: "A document's text (PDF, Office)" },
  feed: { label: "New entries of a feed" },
};

export function itemOf(spec) {
  const kind = spec.xpath ? "xpath" : Object.keys(ITEMS).find((name) => spec[name]) ?? "text";
  return { kind, selector: ITEMS[kind].example ? (spec[kind].column ?? spec[kind]) : "" };
}

const PLAIN = ["name", "url", "when", "regex", "inbox", "webhook_secret"];
const LISTS = ["notify", "remove", "drop"];
const MAPS = { headers: ": ", labels: "=" };

export function valuesFrom(spec) {
  const values = { ...itemOf(spec), schedule: spec.cron || spec.every || "" };
  values.reach = { login: spec.login, from: spec.from, witnesses: spec.witnesses };
  for (const key of PLAIN) values[key] = spec[key] ?? "";
  for (const key of LISTS) values[key] = (spec[key] ?? []).join("\n");
  for (const [key, separator] of Object.entries(MAPS)) {
    values[key] = Object.entries(spec[key] ?? {}).map((pair) => pair.join(separator)).join("\n");
  }
  return values;
}

/**
 * Applies the values that differ from those first shown. All else stays as in
 * original, also what the form has no field for or cannot show exactly.
 */
export function specFrom(values, original, shown) {
  const spec = { ...original };
  const edited = (key) => values[key] !== shown[key];
  for (const key of PLAIN.filter(edited)) spec[key] = key === "regex" ? values[key] : values[key].trim();
  for (const key of LISTS.filter(edited)) spec[key] = lines(values[key]);
  for (const key of Object.keys(MAPS).filter(edited)) spec[key] = Object.fromEntries(pairs(values[key], MAPS[key].trim()));
  if (spec.url && !/^([a-z][\w+.-]*:\/\/|content:)/i.test(spec.url)) spec.url = `https://${spec.url}`;
  applyReach(spec, values, edited);
  if (edited("schedule")) {
    const schedule = values.schedule.trim();
    const cron = /^@|^[\d*][\d*,/-]*(\s+\S+){4}$/.test(schedule);
    Object.assign(spec, { cron: cron ? schedule : "", every: cron ? "" : schedule });
  }
  if (edited("kind") || edited("selector")) {
    const { kind } = values, selector = values.selector.trim();
    if (ITEMS[kind].example && !selector) throw new Error(`Give a selector, such as ${ITEMS[kind].example}`);
    // A jq program that follows css or xpath has no field, and stays while one of them does.
    const follows = (original.css || original.xpath) && (kind === "css" || kind === "xpath");
    for (const name of Object.keys(ITEMS)) if (name !== "jq" || !follows) delete spec[name];
    if (kind === "csv") spec.csv = { ...original.csv, column: selector };
    else if (kind !== "text") spec[kind] = ITEMS[kind].example ? selector : true;
  }
  return spec;
}

/** Lists the keys in which two definitions differ. */
export function changedKeys(before, after) {
  return Object.keys({ ...before, ...after }).filter((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
}
