// The part of a subscription's form that chooses where its notifications go.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { lines } from "../format.js";
import { field } from "../widgets.js";
import { isDefault } from "./targets.js";

/**
 * A text area named "notify", with one name or URL a line, and a checkbox for each
 * named target that adds or removes its line. The text area alone is the value.
 */
export function notifyField(value, signal) {
  const labelled = field("Send to", "notify", { value, rows: 2, hint: "One a line: a target's name, https://…, mailto:…, or a service's URL." });
  const area = labelled.querySelector("textarea");
  const choices = h("div.choices", { role: "group", "aria-label": "Named targets" });
  const note = h("small.muted");
  let defaults = [];

  function showChosen() {
    const chosen = lines(area.value);
    for (const box of choices.querySelectorAll("input")) box.checked = chosen.includes(box.value);
    note.hidden = chosen.length > 0 || defaults.length === 0;
  }

  function toggle({ target: box }) {
    const others = lines(area.value).filter((line) => line !== box.value);
    area.value = (box.checked ? [...others, box.value] : others).join("\n");
    showChosen();
  }

  function offer({ targets }) {
    defaults = targets.filter(isDefault);
    fill(choices,
      targets.map(({ name }) => h("label.check", {}, h("input", { type: "checkbox", value: name, onchange: toggle }), name)),
      targets.length === 0 && h("a.small", { href: "#/target" }, "Name a target once, and choose it here"));
    fill(note, `With none chosen, your defaults serve: ${defaults.map(describeDefault).join(", ")}.`);
    showChosen();
    // A form's fields are emptied only after its reset event.
    area.form?.addEventListener("reset", () => setTimeout(showChosen));
  }

  area.addEventListener("input", showChosen);
  get("targets", {}, { signal }).then(offer, (error) => fill(note, `Your named targets cannot be listed: ${error.message}`));
  return h("div.field", {}, labelled, choices, note);
}

function describeDefault({ name, match }) {
  const labels = Object.entries(match).map((pair) => pair.join("="));
  return labels.length ? `${name} (only for ${labels.join(" and ")})` : name;
}
