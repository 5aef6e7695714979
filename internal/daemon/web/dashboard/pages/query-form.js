import { get, path, post } from "../api.js";
import { fill, h } from "../dom.js";
import { action, card, facts, field, form, heading, problem, toast, valuesOf } from "../widgets.js";
import { notifyField } from "./notify-field.js";
import { reachFields } from "./query-reach.js";
import { picture, renderFields, renderFrom } from "./query-render.js";
import { ITEMS, changedKeys, specFrom, valuesFrom } from "./query-spec.js";
import { secretField } from "./secret-field.js";

const CONDITIONS = ["changed", "value < 100", "change_pct <= -10", 'text contains "In stock"', 'added contains "release"'];
// The fields that decide what a preview shows.
const EXTRACTING = ["url", "kind", "selector", "regex", "remove", "drop", "headers", "when", "render", "wait_for", "screenshot"];

export async function editQueryPage({ name, url }, signal) {
  const original = name ? (await get(path`queries/${name}`, {}, { signal })).query.spec : { url };
  const spec = () => ({ ...specFrom(valuesOf(editor), original, shown), render: renderFrom(valuesOf(editor), original.render) });
  const result = h("div.stack", { id: "preview", "aria-live": "polite" },
    h("p.muted", {}, "Enter an address to see what would be watched. Nothing is stored until you save."));

  let latest = 0;
  async function preview() {
    const attempt = ++latest;
    fill(result, h("p.loading", {}, editor.elements.render.checked ? "Loading the page in the ring's browser…" : "Fetching…"));
    let content;
    try {
      content = extracted(await post("try", { query: spec() }, { signal }));
    } catch (error) {
      content = problem(error.message);
    }
    if (attempt === latest) fill(result, content);
  }

  async function save() {
    const query = spec();
    // Only what was changed here is sent, since others may have edited it meanwhile.
    const keys = changedKeys(original, query);
    if (!name) await post("queries", { queries: [query], create_only: true });
    else if (keys.length) await post(path`queries/${name}/edit`, { query, keys });
    toast(`Saved ${query.name}.`);
    location.assign(path`#/query?name=${query.name}`);
  }

  function showSelector() {
    const { kind, selector } = editor.elements, { example } = ITEMS[kind.value];
    selector.parentElement.hidden = !example;
    Object.assign(selector, { placeholder: example ?? "", required: Boolean(example) });
  }

  const editor = form(save, fields(valuesFrom(original), original.render, Boolean(name), signal),
    h("button.primary", {}, "Save"), action("Preview", () => preview().then(() => result.scrollIntoView({ block: "nearest" }))),
    h("a.button.quiet", { href: name ? path`#/query?name=${name}` : "#/queries" }, "Cancel"));
  const shown = valuesOf(editor);
  showSelector();
  editor.addEventListener("change", ({ target }) => {
    showSelector();
    const { url, selector } = editor.elements;
    // Anything but a GET may have effects, and so may steps, or a password that is half typed. They wait for the button.
    const hasSteps = editor.elements.render.checked && editor.elements.steps.value.trim() !== "";
    const harmless = !hasSteps && !original.body && (original.method || "GET") === "GET" && !editor.elements.login_url.value;
    if (EXTRACTING.includes(target.name) && harmless && url.value && selector.validity.valid) preview();
  });
  return [
    heading(name ? `Edit ${name}` : "New query", "Say what to watch, and when you want to hear of it."),
    h("div.columns", {}, card("", editor), h("div.sticky", {}, card("Preview", result))),
  ];
}

function fields(values, render, existing, signal) {
  const input = (label, name, options) => field(label, name, { value: values[name], ...options });
  return [
    input("Address", "url", { required: true, autofocus: !existing, inputmode: "url", placeholder: "https://shop.example/cameras/x100" }),
    h("div.pair", {},
      input("Watch", "kind", { options: Object.entries(ITEMS).map(([kind, { label }]) => [kind, label]) }),
      input("Selector", "selector", { class: "code" })),
    renderFields(render),
    h("div.pair", {},
      input("Tell me when", "when", { class: "code", list: "conditions", placeholder: "changed", hint: "Such as value < 100, or change_pct <= -10." }),
      input("Check every", "schedule", { placeholder: "5m", hint: "30s, 2h, 1d, or a cron line." })),
    h("datalist", { id: "conditions" }, CONDITIONS.map((value) => h("option", { value }))),
    input("Name", "name", { required: true, readonly: existing, placeholder: "camera-price" }),
    notifyField(values.notify, signal),
    reachFields(values.reach),
    h("details", {}, h("summary", {}, "Clean-up, headers and labels"), h("div.stack", {},
      input("Narrow by regular expression", "regex", { class: "code" }),
      h("div.pair", {},
        input("Leave out elements", "remove", { rows: 2, class: "code", placeholder: "nav\n.advert" }),
        input("Drop lines that match", "drop", { rows: 2, class: "code", placeholder: "^Updated" })),
      h("div.pair", {},
        input("Request headers", "headers", { rows: 2, class: "code", placeholder: "Accept-Language: de" }),
        input("Labels", "labels", { rows: 2, class: "code", placeholder: "team=purchasing" })),
      h("div.pair", {},
        input("Inbox", "inbox", { placeholder: "default" }),
        secretField(values.webhook_secret)))),
  ];
}

function extracted({ text, value, origin, doubt, condition_holds: holds, report, screenshot }) {
  return [
    h("pre.scroll", { tabindex: 0 }, text || "(no text)"),
    facts([
      // As a condition would write it: "1,299" means two things to two readers.
      ["Number", value === undefined ? "none in this text" : h("code", {}, `value = ${value}`)],
      ["From", origin],
      ["Doubt", doubt && h("strong", {}, doubt)],
      ["Condition", holds === undefined ? "is judged from the second check on" : holds ? "holds now, so you would be told at once" : "does not hold now"],
      ["Report", report && h("pre.scroll", {}, report)],
    ]),
    screenshot && picture(screenshot, "As the browser shows it"),
  ];
}
