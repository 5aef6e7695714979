import { get, page } from "../api.js";
import { h, svg } from "../dom.js";
import { counted, moment, number, percent } from "../format.js";
import { live } from "../live.js";
import { badge, card, heading, stat, table } from "../widgets.js";

const MAX_PEERS = 200;
const CENTRE = 200, SHARE_RADIUS = 178, LOAD_RADIUS = 132;

const sum = (peers, key) => peers.reduce((total, peer) => total + peer[key], 0);
const health = (peer) => (!peer.ready ? "not ready" : peer.under_replicated ? "repairing" : "healthy");
// Hues step by the golden ratio, which keeps neighbours apart. Red is kept for trouble.
const colour = (peer, i) => (peer.ready ? `oklch(68% 0.12 ${70 + ((115 + i * 99.3) % 260)})` : "var(--bad)");

export function ringPage(_, signal) {
  async function load(signal) {
    const [status, { items, next }] = await Promise.all([get("status", {}, { signal }), page("peers", "peers", {}, MAX_PEERS, signal)]);
    const peers = items.sort((a, b) => a.address.localeCompare(b.address, "en", { numeric: true }));
    return { status, more: Boolean(next), peers: peers.map((peer, i) => ({ ...peer, style: { "--peer": colour(peer, i) } })) };
  }
  return [heading("Ring", "The machines that share the work. Any of them answers for all."), live({ signal, load, render, every: 5000 }).element];
}

function render({ status, peers, more }) {
  const unready = peers.filter((peer) => !peer.ready).length, missing = sum(peers, "under_replicated");
  const busiest = Math.max(1, ...peers.map((peer) => peer.executing));
  const bar = (peer, part) => h("div.bar", { style: { ...peer.style, "--full": `${100 * part}%` } });
  const row = (peer) => [
    [
      h("span.peer.name", { style: peer.style, title: peer.id }, peer.address),
      h("div.muted.small", {}, `donation ${peer.donation}`, peer.id === status.peer.id && " · this peer"),
      h("div.muted.small", {}, Object.entries(peer.tags ?? {}).map((tag) => tag.join("=")).join(" ")),
    ],
    [percent(peer.share), bar(peer, peer.share)],
    [number(peer.executing), bar(peer, peer.executing / busiest)],
    number(peer.owned),
    [badge(health(peer)), peer.under_replicated > 0 && h("div.muted.small", {}, counted(peer.under_replicated, "record"))],
  ];
  return [
    h("div.stats", {},
      stat("Peers", more ? `about ${number(status.ring_size)}` : number(peers.length), unready ? `${unready} not ready` : "all ready"),
      stat("Queries checked", number(sum(peers, "executing")), "for all users"),
      status.loss && stat("Keys out of reach", percent(status.loss.share), `with ${counted(status.loss.peers.length, "lost peer")}`),
      stat("Records short of copies", number(missing), missing ? "being repaired" : status.loss ? "of those in reach" : peers.length < 3 ? "three peers give three copies" : "each is on three peers"),
      stat("This peer started", moment(status.start_time), `ring ${status.ring} · ${status.version}`)),
    more && h("p.muted", {}, `The figures are of ${MAX_PEERS} peers. peerctl ring lists them all.`),
    h("div.columns.ring-layout", {},
      card("", picture(peers, status.loss), h("p.muted.small", {}, "Outer: each peer's share of the keys. Inner: its share of the checks.")),
      table(["Peer", "Share", "Checks", "Keeps", "Health"], peers.map(row))),
  ];
}

/** One arc for each peer, as long as its part of the total. */
function band(peers, radius, key, describe) {
  const total = sum(peers, key), gap = peers.length > 1 ? 2 / (2 * Math.PI * radius) : 0;
  const circle = { cx: CENTRE, cy: CENTRE, r: radius, pathLength: 1, transform: `rotate(-90 ${CENTRE} ${CENTRE})` };
  if (total === 0) return svg("circle", { ...circle, class: "idle" });
  let start = 0;
  return peers.map((peer) => {
    const part = peer[key] / total, offset = -start;
    start += part;
    return part > 0 && svg("circle",
      { ...circle, class: `arc ${key}`, style: peer.style, "stroke-dasharray": `${Math.max(part - gap, part / 2)} 2`, "stroke-dashoffset": offset },
      svg("title", {}, `${peer.address}: ${describe(peer)}, ${health(peer)}`));
  });
}

function picture(peers, loss) {
  const middle = { x: CENTRE, "text-anchor": "middle" };
  return svg("svg", { class: "ring", viewBox: `0 0 ${2 * CENTRE} ${2 * CENTRE}`, role: "img", "aria-label": "The peers' shares, as in the table" },
    band(peers, SHARE_RADIUS, "share", (peer) => `${percent(peer.share)} of the keys`),
    band(peers, LOAD_RADIUS, "executing", (peer) => `checks ${counted(peer.executing, "query", "queries")}`),
    svg("text", { ...middle, y: CENTRE + 6, class: "total" }, `${peers.filter((peer) => health(peer) === "healthy").length}/${peers.length + (loss?.peers.length ?? 0)}`),
    svg("text", { ...middle, y: CENTRE + 34, class: "caption" }, "healthy"));
}
