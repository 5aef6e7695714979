// What the list of queries and a query's own page have in common.

import { path, post, remove } from "../api.js";
import { action, confirmed, toast } from "../widgets.js";

export const schedule = (spec) => spec?.cron || `every ${spec?.every || "5m"}`;

/** The buttons for one query. They call changed or deleted once they are done. */
export function queryActions({ name, state }, changed, deleted, style = "") {
  const route = path`queries/${name}`;
  const button = (label, key, work, extra = "") =>
    action(label, work, { class: `${style} ${extra}`, "data-key": `${key} ${name}`, "aria-label": `${label}: ${name}` });
  const paused = state === "paused", stopped = state === "stopped";

  async function check() {
    const { query } = await post(`${route}/check`);
    toast(query.error ? `The check failed: ${query.error}` : `Checked ${name}.`, query.error ? "bad" : "plain");
    await changed();
  }

  async function toggle() {
    await post(`${route}/${paused ? "resume" : "pause"}`);
    await changed();
  }

  async function discard() {
    if (!(await confirmed(`Delete ${name}?`, "Its history goes with it. Its notifications stay in the inbox.", "Delete"))) return;
    await remove(route);
    toast(`Deleted ${name}.`);
    await deleted();
  }

  return [
    !paused && !stopped && button("Check now", "check", check),
    !stopped && button(paused ? "Resume" : "Pause", "toggle", toggle),
    button("Delete", "delete", discard, "danger"),
  ];
}

/** A muted query's notifications reach its inbox, and no target. */
export const muteAction = ({ name, muted }, changed) => action(muted ? "Unmute" : "Mute", async () => {
  await post(`${path`queries/${name}`}/${muted ? "unmute" : "mute"}`);
  await changed();
}, { "data-key": "mute" });
