// Which words differ between two versions of a line.

// The comparison fills a table of so many cells at most. Beyond that, all that lies
// between the first and the last difference counts as changed.
const MAX_CELLS = 250_000;
const MIN_LIKENESS = 0.4;

const words = (line) => line.match(/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|[\p{L}\p{M}\p{N}]{1,48}(?:[.,]\p{N}+|(?<=\p{N})[-:/]\p{N}+)*|[^]/gu) ?? [];

/** Sets changed[side][i] for each word outside a longest common subsequence. */
function compare(old, now, head, changed) {
  const width = now.length + 1;
  const common = new Uint16Array((old.length + 1) * width);
  for (let i = old.length - 1; i >= 0; i--) {
    for (let j = now.length - 1; j >= 0; j--) {
      const at = i * width + j;
      common[at] = old[i] === now[j] ? common[at + width + 1] + 1 : Math.max(common[at + width], common[at + 1]);
    }
  }
  for (let i = 0, j = 0; i < old.length && j < now.length;) {
    if (old[i] === now[j]) {
      changed[0][head + i++] = false;
      changed[1][head + j++] = false;
    } else if (common[(i + 1) * width + j] >= common[i * width + j + 1]) i++;
    else j++;
  }
}

function spans(all, changed) {
  const joined = [];
  all.forEach((word, i) => {
    const isChanged = changed[i] || (word === " " && changed[i - 1] && changed[i + 1]) || false;
    if (joined.at(-1)?.changed === isChanged) joined.at(-1).text += word;
    else joined.push({ text: word, changed: isChanged });
  });
  return joined;
}

/** Gives each line as a list of { text, changed }. */
export function marks(oldLine, newLine) {
  const sides = [words(oldLine), words(newLine)];
  const [old, now] = sides;
  const shortest = Math.min(old.length, now.length);
  let head = 0, tail = 0;
  while (head < shortest && old[head] === now[head]) head++;
  while (head + tail < shortest && old.at(-1 - tail) === now.at(-1 - tail)) tail++;
  const changed = sides.map((side) => side.map((_, i) => i >= head && i < side.length - tail));
  const [oldMiddle, newMiddle] = sides.map((side) => side.slice(head, side.length - tail));
  if (oldMiddle.length * newMiddle.length <= MAX_CELLS) compare(oldMiddle, newMiddle, head, changed);
  else if (oldMiddle.length === newMiddle.length) {
    // Words that were only replaced are still in the same places.
    for (const side of changed) oldMiddle.forEach((word, i) => (side[head + i] = word !== newMiddle[i]));
  }
  return sides.map((side, i) => spans(side, changed[i]));
}

/** Finds which of others shares the most words with line, or -1 if none shares enough. */
export function closest(line, others) {
  const distinct = (text) => new Set(words(text).filter((word) => word !== " "));
  const ours = distinct(line);
  const likeness = others.map(distinct).map((theirs) => 2 * [...theirs].filter((word) => ours.has(word)).length / (ours.size + theirs.size || 1));
  const best = Math.max(...likeness);
  return best >= MIN_LIKENESS ? likeness.indexOf(best) : -1;
}
