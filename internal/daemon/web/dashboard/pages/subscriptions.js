// Saved searches and event filters, which differ only in their words.

import { acknowledged, page, path, post, remove } from "../api.js";
import { h } from "../dom.js";
import { lines, pairs } from "../format.js";
import { paged } from "../live.js";
import { action, card, confirmed, empty, field, form, heading, table, toast } from "../widgets.js";
import { notifyField } from "./notify-field.js";

const PAGE_SIZE = 50;

export const searchesPage = (_, signal) => subscriptionsPage(signal, {
  route: "searches", key: "query", label: "Query", noun: "search", item: "document",
  title: "Saved searches", subtitle: "Be told when a document like this is published.",
  example: 'title:"peer network" AND NOT draft',
  syntax: 'Words, field:word, "phrases", a NEAR/3 b, like("text", 0.7), AND, OR, NOT.',
  sample: "title=A peer network\nauthor=Ada Byron", sampleHint: "One field=text a line.",
  publish: (text) => post("documents", { documents: [{ fields: Object.fromEntries(pairs(text, "=")) }] }),
});

export const filtersPage = (_, signal) => subscriptionsPage(signal, {
  route: "filters", key: "filter", label: "Filter", noun: "filter", item: "event",
  title: "Event filters", subtitle: "Be told when an event with these attributes happens.",
  example: "class = weather AND wind >= 20",
  syntax: "Predicates joined by AND, with =, !=, <, <=, >, >=, ^= (prefix) or = * (present).",
  sample: '{"class": "weather", "wind": 25}', sampleHint: "A JSON object.",
  publish: (json) => post("events", { events: [{ json }] }),
});

function subscriptionsPage(signal, kind) {
  const { route, key } = kind;
  const list = paged({
    signal, every: 10000,
    load: (page_token, signal) => page(route, route, { page_token, allow_partial: true }, PAGE_SIZE, signal),
    render: ({ items }) => (items.length
      ? table(["Name", kind.label, "Goes to", ""], items.map(row))
      : empty(`No ${kind.title.toLowerCase()} yet`, h("p.muted", {}, `Save one, and every ${kind.item} that matches lands in your inbox.`))),
  });

  async function discard(name) {
    if (!(await confirmed(`Delete ${name}?`, "Its notifications stay in the inbox.", "Delete"))) return;
    await remove(path`${route}/${name}`);
    await list.refresh();
  }

  function row(subscription) {
    const { name, notify } = subscription, inbox = subscription.inbox || "default";
    return [
      h("a.name", { href: path`#/inbox?inbox=${inbox}&name=${name}`, "data-key": `open ${name}` }, name),
      h("code", {}, subscription[key]),
      [`inbox ${inbox}`, notify.map((target) => h("div.muted.small", {}, target))],
      h("div.actions", {}, action("Delete", () => discard(name), { class: "quiet danger", "data-key": `delete ${name}`, "aria-label": `Delete: ${name}` })),
    ];
  }

  async function subscribe(values, element) {
    const name = values.name.trim();
    acknowledged(await post(route, { [route]: [{ name, [key]: values[key], notify: lines(values.notify) }] }));
    element.reset();
    toast(`Saved ${name}.`);
    await list.refresh();
  }

  async function publish({ item }) {
    acknowledged(await kind.publish(item));
    toast("Published. Every match is in its inbox.");
    dispatchEvent(new Event("inboxchange"));
  }

  return [
    heading(kind.title, kind.subtitle),
    h("div.columns", {}, list.element, h("div.stack", {},
      card(`New ${kind.noun}`, form(subscribe, [
        field("Name", "name", { required: true, hint: "A name that is in use is replaced." }),
        field(kind.label, key, { required: true, class: "code", placeholder: kind.example, hint: kind.syntax }),
        notifyField("", signal),
      ], h("button.primary", {}, "Save"))),
      card(`Publish ${kind.item === "event" ? "an" : "a"} ${kind.item}`, form(publish,
        field("Content", "item", { rows: 2, required: true, class: "code", placeholder: kind.sample, hint: `${kind.sampleHint} It reaches every subscriber on the ring.` }),
        h("button", {}, "Publish"))))),
  ];
}
