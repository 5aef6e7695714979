// The parts that pages share.

import { fill, h } from "./dom.js";

export function heading(title, subtitle, ...actions) {
  document.title = `${title} · PeerCQ`;
  return h("div.heading", {}, h("div", {}, h("h1", {}, title), h("p.muted", {}, subtitle)), h("div.actions", {}, actions));
}

export const card = (title, ...children) => h("section.card", {}, title && h("h2", {}, title), children);

export const empty = (title, ...advice) => h("div.card.empty", {}, h("h2", {}, title), advice);

export const problem = (message, ...actions) => h("div.problem", { role: "alert" }, h("span", {}, message), actions);

const tones = {
  good: ["active", "recovered", "delivered", "healthy"],
  bad: ["failing", "failed", "undelivered", "refused", "unreachable"],
  warn: ["pending", "late", "unknown", "repairing", "not ready"],
  info: ["change", "document", "event"],
};

export function badge(state) {
  const tone = Object.keys(tones).find((name) => tones[name].includes(state)) ?? "plain";
  return h(`span.badge.${tone}`, {}, state);
}

export const chips = (entries) => h("span.chips", {}, entries.map(([name, value]) => h("span.chip", {}, `${name}=${value}`)));

/** A list of [term, description], without those that have none. */
export const facts = (entries) =>
  h("dl.facts", {}, entries.filter(([, value]) => value).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]));

export const stat = (label, value, note) =>
  h("div.card.stat", {}, h("span.muted", {}, label), h("strong", {}, value), h("span.muted", {}, note));

/** A link for a web address, and plain text for anything else. */
export const source = (url) => (/^https?:\/\//i.test(url) ? h("a", { href: url, target: "_blank", rel: "noreferrer" }, url) : url);

/** Rows become cards on a phone, where each cell shows its column's name. */
export function table(columns, rows) {
  const head = columns.map((name) => h("th", { scope: "col" }, name || h("span.unseen", {}, "Actions")));
  const row = (cells) => h("tr", {}, cells.map((cell, i) => h("td", { "data-label": columns[i] }, h("div", {}, cell))));
  return h("div.card.flush", {}, h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows.map(row))));
}

export function toast(message, tone = "plain") {
  const element = h(`div.toast.${tone}`, {}, message);
  fill(document.getElementById("toasts"), element);
  setTimeout(() => element.remove(), tone === "bad" ? 10000 : 4000);
}

/** Runs work unless it is running already. A disabled button would lose focus. */
async function busy(element, work, failed) {
  if (element.ariaBusy === "true") return;
  element.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    if (error.name !== "AbortError") failed(error);
  } finally {
    element.ariaBusy = null;
  }
}

/** A button for work that takes a moment and may fail. */
export function action(label, work, attributes = {}) {
  const onclick = (event) => busy(event.currentTarget, work, (error) => toast(error.message, "bad"));
  return h("button", { type: "button", "data-key": label, onclick, ...attributes }, label);
}

export const valuesOf = (formElement) => Object.fromEntries(new FormData(formElement));

/** A form that passes its values to submit, and shows its failure above the buttons. */
export function form(submit, fields, ...buttons) {
  const failure = h("div");
  const element = h("form", {}, fields, failure, h("div.actions", {}, buttons));
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    fill(failure);
    busy(element, () => submit(valuesOf(element), element), (error) => fill(failure, problem(error.message)));
  });
  return element;
}

/** A labelled input; a text area when it has rows, a menu when it has options. */
export function field(label, name, { hint, value = "", options, ...attributes } = {}) {
  const tag = options ? "select" : attributes.rows ? "textarea" : "input";
  const choices = options?.map(([key, text]) => h("option", { value: key }, text));
  const control = h(tag, { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes }, choices);
  control.value = value;
  return h("label.field", {}, h("span", {}, label), control, hint && h("small.muted", {}, hint));
}

export const checkbox = (label, name, checked) => h("label.check", {}, h("input", { type: "checkbox", name, checked }), label);

/** Asks before something that cannot be undone. */
export function confirmed(question, consequence, verb) {
  const answer = (label, value) => h("button", { class: value && "danger solid", onclick: () => dialog.close(value) }, label);
  const dialog = h("dialog.card", { "aria-label": question },
    h("h2", {}, question), h("p.muted", {}, consequence), h("div.actions", {}, answer("Cancel", ""), answer(verb, "yes")));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}
