// Adding and editing a named target.

import { get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { pairs } from "../format.js";
import { action, card, checkbox, facts, field, form, heading, problem, toast, valuesOf } from "../widgets.js";
import { secretField } from "./secret-field.js";
import { testOutcome } from "./targets.js";

const TEMPLATE_FIELDS = [
  [".name", "The query, search or filter"],
  [".headline", "The usual first line"],
  [".details", "The usual body, with the change marked"],
  [".text", "The watched text; also .previous"],
  [".value", "Its number; also .change_pct"],
  [".link", "The page, or the feed's entry"],
  [".labels.x", "A label; also .fields.x"],
];

export async function editTargetPage({ name }, signal) {
  const original = name ? (await get("targets", {}, { signal })).targets.find((target) => target.name === name) : {};
  if (!original) throw new Error(`No target is named ${name}.`);
  const result = h("div", { id: "tested", "aria-live": "polite" },
    h("p.muted", {}, "Send a test to try these settings. Nothing is stored until you save."));

  async function test() {
    if (!editor.reportValidity()) return;
    // What an earlier Save found wrong may have been mended since.
    editor.querySelector(".problem")?.remove();
    fill(result, h("p.loading", {}, "Sending…"));
    try {
      const tested = await post("targets/test", { draft: targetFrom(valuesOf(editor), original) }, { signal });
      fill(result, h("p", {}, testOutcome(tested.target, tested)));
    } catch (error) {
      fill(result, problem(error.message));
    }
    result.scrollIntoView({ block: "nearest" });
  }

  async function save(values) {
    const { target } = await post("targets", { target: targetFrom(values, original), create_only: !name });
    toast(`Saved ${target.name}.`);
    location.assign("#/targets");
  }

  const editor = form(save, fields(original),
    h("button.primary", {}, "Save"), action("Send a test", test), h("a.button.quiet", { href: "#/targets" }, "Cancel"));
  return [
    heading(name ? `Edit ${name}` : "New target", "A change holds at once, also for deliveries that still wait."),
    h("div.columns", {}, card("", editor), h("div.stack.sticky", {},
      card("Test", result),
      card("In a template", facts(TEMPLATE_FIELDS.map(([key, meaning]) => [h("code", {}, key), meaning]))))),
  ];
}

function fields(target) {
  const existing = Boolean(target.name);
  const input = (label, name, options) => field(label, name, { value: target[name], ...options });
  // Hours that are set keep their zone, wherever they are edited from.
  const timezone = target.timezone || (target.quiet ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone);
  const match = Object.entries(target.match ?? {}).map((pair) => pair.join("=")).join("\n");
  return [
    input("Name", "name", { required: true, readonly: existing, autofocus: !existing, placeholder: "phone" }),
    input("Address", "url", {
      required: true, autofocus: existing, inputmode: "url", placeholder: "ntfy+https://ntfy.sh/TOPIC",
      hint: existing ? "Leave *** as it is to keep the secret part." : "A webhook, mailto:…, or the URL of a chat or push service.",
    }),
    checkbox("Use as a default", "default", target.default),
    input("Default for these labels only", "match", {
      value: match, rows: 2, class: "code", placeholder: "team=purchasing",
      hint: "A default serves what has no target of its own. With labels, one a line, it serves the queries that have them all.",
    }),
    h("div.pair", {},
      input("Digest", "digest", { placeholder: "none", hint: "Collect for 1h or 1d, say, and send as one." }),
      input("Quiet hours", "quiet", { placeholder: "none", hint: "Such as 22:00-07:00. Held, then sent." }),
      input("Time zone", "timezone", { value: timezone, list: "zones", hint: "Of the quiet hours." })),
    h("datalist", { id: "zones" }, Intl.supportedValuesOf("timeZone").map((value) => h("option", { value }))),
    input("Template", "template", {
      rows: 4, class: "code", placeholder: "{{.name}} is now {{.text}}\n{{.link}}", hint: "Leave it empty for the usual message.",
    }),
    secretField(target.webhook_secret),
  ];
}

/** What the form has no field for stays as in original. */
function targetFrom(values, original) {
  const target = { ...original };
  for (const key of ["name", "url", "digest", "quiet", "webhook_secret"]) target[key] = values[key].trim();
  target.timezone = target.quiet ? values.timezone.trim() : "";
  target.default = "default" in values;
  target.match = Object.fromEntries(pairs(values.match, "="));
  target.template = values.template.trim() ? values.template : "";
  return target;
}
