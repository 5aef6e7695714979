import { page, path, search } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { paged } from "../live.js";
import { badge, empty, heading, table } from "../widgets.js";
import { queryActions, schedule } from "./query-actions.js";

const PAGE_SIZE = 50;
const STATES = ["active", "failing", "late", "paused", "pending", "stopped"];

export function queriesPage(params, signal) {
  const filter = { search: params.search ?? "", state: params.state ?? "" };
  const list = paged({
    signal, render,
    load: (page_token, signal) => page("queries", "queries", { ...filter, page_token, allow_partial: true }, PAGE_SIZE, signal),
  });

  function row(query) {
    const trouble = query.error || query.late || (query.delivery_error && `Not delivered to ${query.delivery_error}`);
    return [
      [
        h("a.name", { href: path`#/query?name=${query.name}`, "data-key": `open ${query.name}` }, query.name),
        h("div.muted.clip.small", {}, query.url.replace(/^https?:\/\//, "")),
      ],
      badge(query.state),
      [h("div.clip.value", {}, query.text || "–"), trouble && h("div.clip.small.error", { title: trouble }, trouble)],
      moment(query.last_change),
      [moment(query.last_check, "not yet"), h("div.muted.small", {}, schedule(query.spec))],
      h("div.actions", {}, queryActions(query, list.refresh, list.refresh, "quiet")),
    ];
  }

  function render({ items }) {
    if (items.length) return table(["Query", "State", "Value", "Changed", "Checked", ""], items.map(row));
    if (filter.search || filter.state) return empty("No query matches", h("p.muted", {}, "Try other words, or another state."));
    return empty("Nothing is being watched yet",
      h("p.muted", {}, "A query checks a page, an API or a feed, and tells you when it changes in the way you care about."),
      h("a.button.primary", { href: "#/edit" }, "Watch something"),
      h("p.muted", {}, "Coming from urlwatch, changedetection.io or a feed reader?"),
      h("pre", {}, "peerctl cq import FILE"));
  }

  let typing;
  function narrow({ target }) {
    clearTimeout(typing);
    filter[target.name] = target.value.trim();
    history.replaceState(null, "", `#/queries?${search(filter)}`);
    typing = setTimeout(list.restart, 200);
  }

  return [
    heading("Queries", "Pages, APIs and feeds that the ring watches for you.", h("a.button.primary", { href: "#/edit" }, "New query")),
    h("div.toolbar", { oninput: narrow },
      h("input", { type: "search", name: "search", value: filter.search, placeholder: "Search names and URLs", "aria-label": "Search" }),
      h("select", { name: "state", "aria-label": "State" },
        h("option", { value: "" }, "Any state"),
        STATES.map((state) => h("option", { selected: state === filter.state }, state)))),
    list.element,
  ];
}
