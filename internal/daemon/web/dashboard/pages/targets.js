// The list of named targets.

import { get, path, post, remove } from "../api.js";
import { h } from "../dom.js";
import { live } from "../live.js";
import { action, chips, confirmed, empty, heading, table, toast } from "../widgets.js";

// The status with which the peer refuses to remove a target that is still named.
const STILL_NAMED = 400;

export function targetsPage(_, signal) {
  const list = live({
    signal, every: 10000,
    load: (signal) => get("targets", { allow_partial: true }, { signal }),
    render: ({ targets }) => (targets.length
      ? table(["Name", "Default for", "Sends", ""], targets.map(row))
      : empty("No targets yet",
        h("p.muted", {}, "Name a chat, a phone, a mailbox or a webhook once. Make it a default, and everything you watch is sent there too."),
        h("a.button.primary", { href: "#/target" }, "Add a target"))),
  });

  async function test({ name }) {
    toast(testOutcome(name, await post("targets/test", { target: name })));
  }

  async function discard(target) {
    const { name } = target;
    const consequence = isDefault(target) ? "It is a default: what has no target of its own will no longer reach it." : "Nothing more is sent to it.";
    if (!(await confirmed(`Remove ${name}?`, consequence, "Remove"))) return;
    try {
      await remove(path`targets/${name}`);
    } catch (error) {
      if (error.status !== STILL_NAMED) throw error;
      if (!(await confirmed(`${name} is in use`, `The ${error.message}. Their notifications will wait, unsent, for a new target of this name.`, "Remove anyway"))) return;
      await remove(path`targets/${name}?force=true`);
    }
    toast(`Removed ${name}.`);
    await list.refresh();
  }

  function row(target) {
    const { name } = target, editor = path`#/target?name=${name}`;
    const labelled = (label, style = "") => ({ class: `quiet ${style}`, "data-key": `${label} ${name}`, "aria-label": `${label}: ${name}` });
    return [
      [h("a.name", { href: editor, "data-key": `open ${name}` }, name), h("div.muted.small", {}, target.url)],
      defaultFor(target),
      manner(target).map((line) => h("div", {}, line)),
      h("div.actions", {},
        action("Test", () => test(target), labelled("Test")),
        h("a", { href: editor, ...labelled("Edit", "button") }, "Edit"),
        action("Remove", () => discard(target), labelled("Remove", "danger"))),
    ];
  }

  return [
    heading("Targets", "Where notifications go besides the inbox.", h("a.button.primary", { href: "#/target" }, "New target")),
    list.element,
  ];
}

const hasMatch = (target) => Object.keys(target.match).length > 0;
export const isDefault = (target) => target.default || hasMatch(target);

function defaultFor(target) {
  if (hasMatch(target)) return chips(Object.entries(target.match));
  return target.default ? "everything" : h("span.muted", {}, "–");
}

function manner({ digest, quiet, timezone, template }) {
  return [
    digest ? `a digest every ${digest}` : "at once",
    quiet && h("span.muted.small", {}, `quiet ${quiet} ${timezone || "UTC"}`),
    template && h("span.muted.small", {}, "by its template"),
  ].filter(Boolean);
}

/** Words the answer to a test that has passed. */
export function testOutcome(name, { resumed_inboxes, resume_error }) {
  if (resume_error) return `${name} accepted the sample. If it was suspended, it may still be: ${resume_error}`;
  return `${name} accepted the sample${resumed_inboxes.length ? ", and is no longer suspended" : ""}.`;
}
