// The key render in the query form, and the pictures that it keeps.

import { get } from "../api.js";
import { h } from "../dom.js";
import { lines } from "../format.js";
import { checkbox, field, problem } from "../widgets.js";

const ACTIONS = ["click", "fill", "select", "press", "scroll", "goto", "wait_for", "wait", "eval"];

/** A step as --render-step takes it, such as "fill=#zip=>0150". */
export function stepText(step) {
  const action = ACTIONS.find((name) => step[name]);
  const target = step[action];
  return `${action}${step.optional ? "?" : ""}=${typeof target === "string" ? target.replaceAll("\n", " ") : `${target.css}=>${target.value}`}`;
}

function parseStep(text, index) {
  const [, action, optional, target] = /^(\w+)(\??)\s*=\s*(.*)$/.exec(text) ?? [];
  if (!ACTIONS.includes(action)) throw new Error(`Step ${index + 1} must begin with one of ${ACTIONS.join(", ")}, and =`);
  if (action !== "fill" && action !== "select") return { [action]: target, optional: Boolean(optional) };
  const [css, ...value] = target.split("=>");
  if (value.length === 0) throw new Error(`Step ${index + 1} needs a selector and a value, as in ${action}=#country=>Norway`);
  return { [action]: { css, value: value.join("=>") }, optional: Boolean(optional) };
}

export function renderFields(render) {
  const settings = h("div.stack", { hidden: !render },
    field("Steps", "steps", {
      value: (render?.steps ?? []).map(stepText).join("\n"), rows: 3, class: "code",
      placeholder: "click?=button.accept\nfill=#zip=>0150\npress=Enter", hint: "One a line. What fill types is kept secret.",
    }),
    field("Drawn once this matches", "wait_for", { value: render?.wait_for, class: "code", hint: "Only for a page that never comes to rest." }),
    checkbox("Keep screenshots", "screenshot", Boolean(render?.screenshot)));
  const toggle = checkbox("Run its scripts in a browser", "render", Boolean(render));
  toggle.addEventListener("change", ({ target }) => { settings.hidden = !target.checked; });
  return [toggle, settings];
}

/** Keeps what the form has no field for, and each step whose line is as it was. */
export function renderFrom(values, original) {
  if (!values.render) return undefined;
  const kept = (text) => original?.steps.find((step) => stepText(step).trim() === text);
  const steps = lines(values.steps).map((text, index) => kept(text) ?? parseStep(text, index));
  return { ...original, steps, wait_for: values.wait_for.trim(), screenshot: Boolean(values.screenshot) };
}

export const picture = (base64, caption) => h("figure.picture", {},
  h("figcaption.muted.small", {}, caption),
  h("div.scroll", { tabindex: 0 }, h("img", { src: `data:image/jpeg;base64,${base64}`, alt: `The page: ${caption}` })));

/** The pictures of one version, or of two as before and after. It is empty if neither has one. */
export async function pictures(route, versions, signal) {
  if (!versions.some((version) => version.has_screenshot)) return null;
  const captions = versions.length === 2 ? ["Before, version", "After, version"] : ["Version"];
  const one = async ({ version, has_screenshot }, i) => {
    const caption = `${captions[i]} ${version}`;
    try {
      const { screenshot } = has_screenshot ? (await get(`${route}/versions/${version}`, { with_screenshot: true }, { signal })).version : {};
      return screenshot ? picture(screenshot, caption) : h("p.muted", {}, `${caption}: no screenshot is kept.`);
    } catch (error) {
      return problem(`${caption}: ${error.message}`);
    }
  };
  return h("div.pictures", {}, await Promise.all(versions.map(one)));
}
