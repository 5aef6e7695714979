import { MAX_PAGE_SIZE, get, page, path, post, search } from "../api.js";
import { diff } from "../diff.js";
import { h } from "../dom.js";
import { counted, moment, number } from "../format.js";
import { paged } from "../live.js";
import { action, badge, checkbox, empty, facts, heading, problem, source, toast, valuesOf } from "../widgets.js";

const PAGE_SIZE = 25;

export function inboxPage(params, signal) {
  let chosen = params;
  const route = () => path`inboxes/${chosen.inbox || "default"}`;
  const feed = h("a.button.quiet", { href: `v1/${route()}/feed.atom` }, "Atom feed");

  // Polled, not streamed: the stream begins with every unread notification, of
  // which there may be a million, and says nothing of deliveries.
  async function load(page_token, signal) {
    const filter = { newest_first: true, name: chosen.name, unread_only: Boolean(chosen.unread_only), with_summaries: true, page_token, allow_partial: true };
    const [counts, listing] = await Promise.all([
      // An inbox that is partly out of reach cannot be counted, but can be listed.
      get(route(), {}, { signal }).catch((error) => (error.status === 503 ? { retained: NaN } : Promise.reject(error))),
      page(`${route()}/notifications`, "notifications", filter, PAGE_SIZE, signal),
    ]);
    const ids = listing.items.slice(0, MAX_PAGE_SIZE).map(({ id }) => id);
    const deliveries = ids.length ? (await page(`${route()}/deliveries`, "deliveries", { notification_ids: ids, allow_partial: true }, Infinity, signal)).items : [];
    const summaries = Object.assign({}, ...listing.responses.map(({ summaries }) => summaries));
    const items = listing.items.map((item) => ({ ...item, summary: summaries[item.id] }));
    return { items, next: listing.next, counts, deliveries };
  }

  async function change(verb, body) {
    const response = await post(`${route()}/${verb}`, body);
    dispatchEvent(new Event("inboxchange"));
    await list.refresh();
    return response;
  }

  function render({ items, counts, deliveries }) {
    return [
      summary(counts, change),
      items.map((item) => notification(item, deliveries.filter((d) => d.notification_id === item.id), change)),
      items.length === 0 && !Number.isNaN(counts.retained) && (counts.retained
        ? empty("Nothing here", h("p.muted", {}, "No notification fits these filters."))
        : empty("No notifications yet", h("p.muted", {}, "They appear here as soon as a query, a saved search or a filter fires."))),
    ];
  }

  const list = paged({ signal, load, render, every: 2000 });
  function narrow(event) {
    event.preventDefault();
    chosen = valuesOf(event.currentTarget);
    history.replaceState(null, "", `#/inbox?${search(chosen)}`);
    feed.href = `v1/${route()}/feed.atom`;
    list.restart();
  }
  return [
    heading("Inbox", "What the ring has found, newest first.", feed,
      action("Mark all read", async () => toast(`Marked ${counted((await change("read", { all: true })).marked, "notification")} as read.`))),
    h("form.toolbar", { onchange: narrow, onsubmit: narrow },
      h("input", { type: "search", name: "name", value: chosen.name, placeholder: "Only this query, search or filter", "aria-label": "Name" }),
      h("label.check", {}, "Inbox", h("input", { name: "inbox", value: chosen.inbox, placeholder: "default", size: 10 })),
      checkbox("Unread only", "unread_only", Boolean(chosen.unread_only))),
    list.element,
  ];
}

function summary(counts, change) {
  const lost = Number(counts.dropped_unread) + Number(counts.expired_unread);
  return [
    counts.retained > 0 && h("p.muted", {}, `${number(counts.unread)} unread of ${number(counts.retained)}`,
      counts.pending_deliveries > 0 && ` · ${counted(counts.pending_deliveries, "delivery", "deliveries")} under way`,
      lost > 0 && ` · ${number(lost)} dropped unread, for age or lack of room`),
    counts.failed_deliveries > 0 &&
      problem(`${counted(counts.failed_deliveries, "delivery", "deliveries")} failed.`, action("Retry all", () => change("retry", {}))),
  ];
}

const entry = ({ title, body }) => [title && h("strong", {}, title), body && h("pre.scroll", {}, body)];

function notification(item, deliveries, change) {
  const subscription = { document: "#/searches", event: "#/filters" }[item.kind];
  const isEntry = item.kind === "change" && item.item_id;
  const link = (isEntry && item.fields.link) || item.url;
  const version = Number(item.version) ? `&version=${Number(item.version)}` : "";
  const button = (label, work) => action(label, work, { class: "quiet", "data-key": `${label} ${item.id}` });
  return h(`article.card.notification${item.read ? "" : ".unread"}`, {},
    h("div.line", {},
      badge(item.kind),
      // Only a query's notifications have a URL, and any subscription's may be undelivered.
      ["undelivered", "refused"].includes(item.kind) && !item.url ? h("span.name", {}, item.name) :
        h("a.name", { href: subscription ?? path`#/query?name=${item.name}` + version, "data-key": `open ${item.id}` }, item.name),
      h("span.muted.grow", {}, moment(item.time)),
      !item.read && button("Mark read", () => change("read", { ids: [item.id] }))),
    link && h("div.muted.small.clip", {}, source(link)),
    item.kind === "change" && !isEntry && !item.first && !item.reason && h("p", {}, h("strong", {}, item.summary)),
    item.first && item.kind === "recovered" && h("p", {}, "The source has answered for the first time."),
    item.reason && h("p", {}, item.reason),
    isEntry ? entry(item.fields) : item.diff && !item.first ? diff(item.diff) : item.text && h("pre.scroll", {}, item.text),
    item.report && [h("h3", {}, "Report"), diff(item.report)],
    !isEntry && facts(Object.entries(item.fields).map(([key, value]) => [key, source(value)])),
    item.condition && h("p.muted.small", {}, "Condition: ", h("code", {}, item.condition)),
    item.truncated && h("p.muted.small", {}, "Long texts were cut short."),
    deliveries.map((delivery) => h("div.line.delivery", {},
      badge(delivery.state),
      h("span.grow", {}, delivery.target,
        delivery.held && h("div.muted", {}, `Held: ${delivery.held}`, !delivery.error && delivery.next_attempt && [" · goes ", moment(delivery.next_attempt)]),
        delivery.state !== "delivered" && delivery.error && h("div.error", {},
        `${counted(delivery.attempts, "attempt")}: ${delivery.error}`,
        delivery.state === "pending" && delivery.next_attempt && [" · next try ", moment(delivery.next_attempt)])),
      delivery.state !== "delivered" && (delivery.error || delivery.held?.startsWith("suspended")) && button("Retry", () => change("retry", { notification_ids: [item.id] })))));
}
