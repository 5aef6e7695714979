// Unified diffs in colour.

import { h } from "./dom.js";
import { counted } from "./format.js";
import { closest, marks } from "./marks.js";

// Removed, added and unchanged lines each have this much room, so that none crowds out another.
const MAX_LINES = 150;
// A removed line looks for its new version among so many added ones.
const PAIRING_WINDOW = 12;
// The characters of an unchanged stretch that stay on each side of a change.
const MARGIN = 120;

function shortened(text, head, tail) {
  const characters = [...text];
  if (characters.length <= head + tail + MARGIN) return text;
  const start = characters.slice(0, head).join("").replace(/ \S{0,20}$/, "");
  const end = characters.slice(characters.length - tail).join("").replace(/^\S{0,20} /, "");
  return `${start} … ${end}`;
}

const markedLine = (tag, spans) =>
  h(tag, {}, spans.map(({ text, changed }) => (changed ? h("mark", {}, text) : shortened(text, MARGIN, MARGIN))));

/** Shows one run of changed lines, with each old line just above its new version. */
function changes(removed, added) {
  const rows = [];
  for (const [i, line] of removed.entries()) {
    const j = closest(line, added.slice(0, PAIRING_WINDOW));
    if (j < 0 || closest(added[j], removed.slice(i, i + PAIRING_WINDOW)) > 0) {
      rows.push(h("del", {}, line));
      continue;
    }
    rows.push(added.splice(0, j).map((text) => h("ins", {}, text)));
    const [old, now] = marks(line, added.shift());
    rows.push(markedLine("del", old), markedLine("ins", now));
  }
  return [rows, added.map((text) => h("ins", {}, text))];
}

function leftOut(text, counts) {
  const remark = text.match(/^\\ Left out: (\d+) removed lines, (\d+) added lines, (\d+) more characters$/m) ?? [];
  const beyond = (sign) => Math.max((counts[sign] ?? 0) - MAX_LINES, 0);
  const parts = [[beyond("-"), "removed line"], [beyond("+"), "added line"], [0, "character"]]
    .map(([count, noun], i) => [count + Number(remark[i + 1] ?? 0), noun])
    .filter(([count]) => count > 0)
    .map(([count, noun]) => counted(count, noun));
  return parts.length > 0 && h("span.muted", {}, `Left out: ${parts.join(", ")}`);
}

export function diff(text) {
  let all = text.replace(/\n$/, "").split("\n").filter((line) => !line.startsWith("\\"));
  // File names come before the first hunk. After it, "--- x" is a removed line.
  all = all.slice(all.findIndex((line) => line.startsWith("@@")) + 1);
  const counts = {};
  const pending = all.filter(([sign]) => {
    counts[sign] = (counts[sign] ?? 0) + 1;
    return counts[sign] <= MAX_LINES;
  });
  const rows = [];
  while (pending.length) {
    const end = pending.findIndex((line) => !/^[-+]/.test(line));
    const run = pending.splice(0, end < 0 ? pending.length : end);
    const side = (sign) => run.filter((line) => line.startsWith(sign)).map((line) => line.slice(1));
    rows.push(changes(side("-"), side("+")));
    const line = pending.shift();
    if (line?.startsWith("@@")) rows.push(h("span.muted", {}, "⋯"));
    else if (line !== undefined) rows.push(h("span", {}, shortened(line.replace(/^ /, ""), 2 * MARGIN, 0)));
  }
  return h("div.diff", {}, rows, leftOut(text, counts));
}
