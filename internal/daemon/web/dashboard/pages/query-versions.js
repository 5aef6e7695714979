// Any two of the texts that a query has seen, side by side.

import { get, page, path } from "../api.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { card, field, heading, problem } from "../widgets.js";
import { pictures } from "./query-render.js";

const MAX_VERSIONS = 500;

/** Compares the version to with from, or else with the one before it. */
export async function comparison(name, from, to, signal) {
  const route = path`queries/${name}`;
  const { items } = await page(`${route}/history`, "entries", { without_diffs: true }, MAX_VERSIONS, signal);
  const versions = items.filter((entry) => Number(entry.version) > 0);
  const back = h("a.back", { href: path`#/query?name=${name}` }, `← ${name}`);
  if (!versions.some((entry) => entry.version === to)) return [back, problem(`Version ${to} is no longer in the history of ${name}.`)];
  from ??= versions.find((entry) => Number(entry.version) < Number(to))?.version ?? to;

  const options = versions.map((entry) => [entry.version, `${entry.version} · ${new Date(entry.time).toLocaleString()}`]);
  const choose = (event) => {
    const { from, to } = event.currentTarget.form.elements;
    location.assign(path`#/query?name=${name}&from=${from.value}&version=${to.value}`);
  };
  const choices = h("form.versions", {},
    field("From", "from", { value: from, options, onchange: choose }),
    field("To", "to", { value: to, options, onchange: choose }));
  return [back, heading(name, "Two versions side by side"), card("", choices, await difference(route, from, to, signal))];
}

async function difference(route, from, to, signal) {
  if (from === to) {
    const { version } = await get(`${route}/versions/${to}`, {}, { signal });
    return [cutShort(version), h("pre.scroll", { tabindex: 0 }, version.text), await pictures(route, [version], signal)];
  }
  const found = await get(`${route}/diff`, { from, to, side_by_side: true }, { signal });
  return [
    cutShort(found.from), cutShort(found.to),
    found.rows.some((row) => row.changed) ? h("div.sides", {}, found.rows.map(row)) : h("p.muted", {}, "No difference."),
    found.truncated && problem("The difference is too large to show whole. 'peerctl cq diff' shows more."),
    await pictures(route, [found.from, found.to], signal),
  ];
}

const cutShort = ({ truncated, version }) => truncated && problem(`Only the beginning of version ${version} is stored.`);

function row({ from, to, changed, skipped }) {
  if (skipped) return h("div.skipped.muted", {}, `⋯ ${counted(skipped, "unchanged line")}`);
  return [side(from, changed && "del"), side(to, changed && "ins")];
}

function side(line, tag) {
  if (!line) return h("div.none");
  const pieces = line.pieces.map((piece, i) => (i % 2 && piece ? h("mark", {}, piece) : piece));
  return h(tag || "div", { "data-line": line.number }, pieces);
}
