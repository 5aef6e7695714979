import { get, page, path } from "../api.js";
import { chart } from "../chart.js";
import { diff } from "../diff.js";
import { h } from "../dom.js";
import { counted, moment, number, percent } from "../format.js";
import { live, paged } from "../live.js";
import { badge, card, chips, facts, heading, problem, source, stat } from "../widgets.js";
import { muteAction, queryActions, schedule } from "./query-actions.js";
import { comparison } from "./query-versions.js";
import { stepText } from "./query-render.js";
import { itemOf } from "./query-spec.js";

const CHART_POINTS = 200, HISTORY_PAGE = 15;

export function queryPage({ name, version, from }, signal) {
  if (version) return comparison(name, from, version, signal);
  const route = path`queries/${name}`;
  const history = (size, page_token, signal, without_diffs) => page(`${route}/history`, "entries", { page_token, without_diffs }, size, signal);

  let charted = {};
  async function load(signal) {
    const { query } = await get(route, {}, { signal });
    const seen = JSON.stringify([query.last_change, query.text, query.notifications]);
    if (seen !== charted.seen) {
      const { items } = await history(CHART_POINTS, "", signal, true);
      const points = items.filter((entry) => Number.isFinite(entry.value)).reverse()
        .map(({ time, value, notified }) => ({ time: Date.parse(time), value, notified }));
      charted = { seen, points };
    }
    return { query, points: charted.points };
  }

  const changed = () => Promise.all([summary.refresh(), timeline.refresh()]);
  const summary = live({ signal, load, render: (data) => overview(data, changed) });
  const timeline = paged({
    signal,
    // The summary above already says so when the query does not exist.
    load: (token, signal) => history(HISTORY_PAGE, token, signal).catch((error) => (error.status === 404 ? { items: [] } : Promise.reject(error))),
    render: ({ items }) => items.length > 0 && card("History", h("ol.timeline", {}, items.map((entry) => event(name, entry)))),
  });
  return [h("a.back", { href: "#/queries" }, "← Queries"), summary.element, timeline.element];
}

function overview({ query, points }, changed) {
  const { name, spec, text } = query;
  const short = text.length <= 40 && !text.includes("\n");
  // The first number of a long text means little, unless the condition uses it.
  const numeric = points.length > 0 && (short || /\b(value|change|change_pct)\b/.test(spec.when));
  return [
    heading(name, source(query.url),
      h("a.button", { href: path`#/edit?name=${name}`, "data-key": "edit" }, "Edit"),
      muteAction(query, changed),
      queryActions(query, changed, () => location.assign("#/queries"))),
    query.late && problem(`A check is overdue: ${query.late}`),
    query.error && problem(`${counted(Math.max(query.failures, 1), "failed check")}: ${query.error}`),
    query.delivery_error && problem(`Not delivered to ${query.delivery_error}`,
      h("a.button", { href: path`#/inbox?inbox=${spec.inbox || "default"}&name=${name}`, "data-key": "deliveries" }, "Deliveries")),
    query.delivery_unknown && h("p.muted.small", {}, `Cannot tell whether its notifications are delivered: ${query.delivery_unknown}`),
    h("div.stats", {},
      short ? stat("Value", text || "–", trend(points)) : stat("Text", counted(text.split("\n").length, "line"), "shown below"),
      stat("State", badge(query.state), query.stop_reason || schedule(spec) + (query.muted ? " · muted" : "")),
      stat("Changed", moment(query.last_change), h("a", { href: path`#/inbox?inbox=${spec.inbox || "default"}&name=${name}`, "data-key": "inbox" },
        counted(query.notifications, "notification"))),
      stat("Checked", moment(query.last_check, "not yet"), query.next_check && ["next ", moment(query.next_check)])),
    h("div.columns", {},
      h("div.stack", {},
        numeric && card("Value over time", chart(points, Date.parse(query.last_check) || 0), h("p.muted.small.legend", {}, "told to you")),
        (!short || !numeric) && card("Text now",
          text ? h("pre.scroll", { tabindex: 0 }, text, query.text_truncated && "…") : h("p.muted", {}, "Nothing so far."))),
      card("Definition", definition(query))),
  ];
}

function trend(points) {
  const [before, now] = points.slice(-2).map((point) => point.value);
  if (now === undefined || now === before) return "";
  return `${now > before ? "▲" : "▼"} ${before ? percent(Math.abs(now / before - 1)) : ""} from ${number(before)}`;
}

function definition({ spec, origin, product, doubt, owner, executor, placement, created }) {
  const { kind, selector } = itemOf(spec);
  const labels = Object.entries(spec.labels);
  return facts([
    ["Item", kind === "text" ? "the page's text" : h("code", {}, selector ? `${kind}: ${selector}` : kind)],
    ["Then jq", kind !== "jq" && spec.jq && h("code", {}, spec.jq)],
    ["Browser", spec.render && ["runs the page's scripts", spec.render.steps.map((step) => h("div", {}, h("code", {}, stepText(step))))]],
    ["From", origin],
    ["Product", product],
    ["Doubt", doubt && h("strong", {}, doubt)],
    ["When", h("code", {}, spec.when || "changed")],
    ["Notify", [`inbox ${spec.inbox || "default"}`, spec.notify.map((target) => h("div", {}, target))]],
    ["Labels", labels.length > 0 && chips(labels)],
    ["Created", moment(created)],
    ["Kept by", owner],
    ["Checked by", executor && [executor, h("div.muted.small", {}, placement?.reason)]],
  ]);
}

function event(name, entry) {
  const hasVersion = Number(entry.version) > 0;
  const cut = entry.diff ? entry.diff_truncated : entry.text_truncated;
  return h("li", {},
    h("div.line", {}, badge(entry.kind), h("span.muted", {}, moment(entry.time), entry.notified && " · told to you"),
      hasVersion && h("a", { href: path`#/query?name=${name}&version=${entry.version}`, "data-key": `version ${entry.version}` }, `Version ${entry.version}`),
      entry.has_screenshot && h("span.muted.small", {}, "with screenshot")),
    entry.detail && h("p", {}, entry.detail),
    entry.diff ? diff(entry.diff) : entry.text && h("pre.scroll", {}, entry.text),
    cut && h("p.muted.small", {}, "This is cut short."));
}
