// The warning above every page while some records are out of reach.

import { get } from "./api.js";
import { fill } from "./dom.js";
import { percent } from "./format.js";
import { problem } from "./widgets.js";

const banner = document.getElementById("loss");

function describe({ peers, share }) {
  const names = peers.map(({ address, id }) => `${address} (${id.slice(0, 8)})`).join(", ");
  return `Some records are out of reach, so lists may be incomplete and some queries are not being checked. ` +
    `All copies of ${percent(share)} of the keys are on peers that are gone: ${names}. ` +
    `Start those peers again, or give up what only they held with peerctl forget.`;
}

function show(message) {
  // Filling it again would have a screen reader repeat it.
  if (banner.textContent === message) return;
  fill(banner, message && problem(message)).hidden = !message;
}

export async function showLoss() {
  // The page itself tells of a peer that does not answer.
  const status = await get("status").catch(() => null);
  if (status) show(status.loss ? describe(status.loss) : "");
}

// A listing can know before the next look at the status.
addEventListener("incomplete", ({ detail }) => banner.hidden && show(`This list may be incomplete: ${detail}.`));
