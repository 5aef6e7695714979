// Views that keep themselves current.

import { fill, h, refill } from "./dom.js";
import { number } from "./format.js";
import { action, problem } from "./widgets.js";

/**
 * Shows render(await load(signal)), and loads again every so often until signal
 * aborts. A failure leaves the last good view in place, under its message.
 */
export function live({ signal, load, render, every = 3000 }) {
  const failure = h("div");
  const content = h("div.stack", {}, h("p.loading", {}, "Loading…"));
  let shown, timer, latest;

  async function refresh(asked = true) {
    clearTimeout(timer);
    latest?.abort();
    const attempt = AbortSignal.any([signal, (latest = new AbortController()).signal]);
    const started = Date.now();
    // Drawing again would take away the text that someone is copying.
    const selecting = !getSelection().isCollapsed && content.contains(getSelection().anchorNode);
    content.ariaBusy = asked && shown !== undefined ? "true" : null;
    try {
      if (asked || !(document.hidden || selecting)) show(await load(attempt), attempt);
    } catch (error) {
      if (attempt.aborted) return;
      if (shown === undefined || error.status === 404) fill(content);
      if (error.status === 404) shown = undefined;
      if (failure.querySelector("span")?.textContent !== error.message) fill(failure, problem(error.message, action("Try again", refresh)));
    }
    content.ariaBusy = null;
    // A listing that is slow to make is asked for less often.
    if (!attempt.aborted) timer = setTimeout(refresh, Math.max(every, Math.min(10 * (Date.now() - started), 60000)), false);
  }

  function show(data, attempt) {
    attempt.throwIfAborted();
    fill(failure);
    const fingerprint = JSON.stringify(data);
    if (fingerprint !== shown) refill(content, render(data));
    shown = fingerprint;
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  queueMicrotask(refresh);
  return { element: h("div.live", {}, failure, content), refresh };
}

/**
 * A live view of one page of a listing, however long that is. Load takes a page
 * token and gives {items, next}. Restart goes back to the first page.
 */
export function paged({ load, render, ...options }) {
  let trail = [{ token: "", before: 0 }];

  async function turn(to) {
    trail = to;
    await view.refresh();
    view.element.scrollIntoView({ block: "start" });
  }

  function pager({ items, next, before }) {
    const pages = trail;
    if (pages.length === 1 && !next) return null;
    return h("div.pager", {},
      h("span.muted", {}, items.length ? `${number(before + 1)}–${number(before + items.length)}` : "No more"),
      action("Previous", () => turn(pages.slice(0, -1)), { disabled: pages.length === 1 }),
      action("Next", () => turn([...pages, { token: next, before: before + items.length }]), { disabled: !next }));
  }

  const view = live({
    ...options,
    load: async (signal) => ({ ...(await load(trail.at(-1).token, signal)), before: trail.at(-1).before }),
    render: (data) => [(data.items.length > 0 || trail.length === 1) && render(data), pager(data)],
  });
  return { ...view, restart: () => ((trail = trail.slice(0, 1)), view.refresh()) };
}
