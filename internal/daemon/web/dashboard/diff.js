// Unified diffs in colour.

import { h } from "./dom.js";

const MAX_LINES = 400;

const words = (line) => line.match(/[\p{L}\p{N}]+(?:[.,]\p{N}+)*|[^]/gu) ?? [];

/** Marks the part of line between what it shares with other at its two ends. */
function marked(line, other) {
  if (other === undefined) return line;
  const [ours, theirs] = [words(line), words(other)];
  const shortest = Math.min(ours.length, theirs.length);
  let head = 0, tail = 0;
  while (head < shortest && ours[head] === theirs[head]) head++;
  while (head + tail < shortest && ours.at(-1 - tail) === theirs.at(-1 - tail)) tail++;
  if (head + tail === 0) return line;
  const end = ours.length - tail;
  return [ours.slice(0, head).join(""), h("mark", {}, ours.slice(head, end).join("")), ours.slice(end).join("")];
}

export function diff(text) {
  let all = text.replace(/\n$/, "").split("\n").filter((line) => !line.startsWith("\\"));
  // File names come before the first hunk. After it, "--- x" is a removed line.
  all = all.slice(all.findIndex((line) => line.startsWith("@@")) + 1);
  const pending = all.slice(0, MAX_LINES);
  const run = (sign) => {
    const end = pending.findIndex((line) => !line.startsWith(sign));
    return pending.splice(0, end < 0 ? pending.length : end).map((line) => line.slice(1));
  };
  const rows = [];
  while (pending.length) {
    const [removed, added] = [run("-"), run("+")];
    const paired = removed.length === added.length;
    rows.push(removed.map((line, i) => h("del", {}, marked(line, paired ? added[i] : undefined))));
    rows.push(added.map((line, i) => h("ins", {}, marked(line, paired ? removed[i] : undefined))));
    if (removed.length + added.length > 0) continue;
    const line = pending.shift();
    rows.push(line.startsWith("@@") ? h("span.muted", {}, "⋯") : h("span", {}, line.replace(/^ /, "")));
  }
  if (all.length > MAX_LINES) rows.push(h("span.muted", {}, `⋯ ${all.length - MAX_LINES} more lines`));
  return h("div.diff", {}, rows);
}
