// The frame around the pages: routing, signing in and the unread count.

import { forgetToken, get, token } from "./api.js";
import { fill, h } from "./dom.js";
import { showLoss } from "./loss.js";
import { inboxPage } from "./pages/inbox.js";
import { locatePage } from "./pages/locate.js";
import { queriesPage } from "./pages/queries.js";
import { queryPage } from "./pages/query.js";
import { editQueryPage } from "./pages/query-form.js";
import { ringPage } from "./pages/ring.js";
import { signInPage } from "./pages/sign-in.js";
import { filtersPage, searchesPage } from "./pages/subscriptions.js";
import { editTargetPage } from "./pages/target-form.js";
import { targetsPage } from "./pages/targets.js";
import { action, empty, problem } from "./widgets.js";

// An address such as #/query?name=x names a page, and the tab it belongs under.
// A page takes its parameters and a signal that aborts when it is left.
const routes = new Map([
  ["queries", [queriesPage, "queries"]],
  ["query", [queryPage, "queries"]],
  ["edit", [editQueryPage, "queries"]],
  ["inbox", [inboxPage, "inbox"]],
  ["searches", [searchesPage, "searches"]],
  ["filters", [filtersPage, "filters"]],
  ["targets", [targetsPage, "targets"]],
  ["target", [editTargetPage, "targets"]],
  ["locate", [locatePage, "locate"]],
  ["ring", [ringPage, "ring"]],
]);
const missingPage = () => empty("There is no such page", h("a", { href: "#/queries" }, "Go to your queries"));

const main = document.querySelector("main");
const bar = document.getElementById("bar");
let visit = new AbortController();

async function show(page, params = {}) {
  visit.abort();
  const { signal } = (visit = new AbortController());
  let content;
  try {
    content = await page(params, signal);
  } catch (error) {
    content = problem(error.message, action("Try again", () => show(page, params)));
  }
  if (signal.aborted) return;
  fill(main, content);
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function route() {
  if (bar.hidden) return;
  const [, name, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  const [page, tab] = routes.get(name || "queries") ?? [missingPage];
  for (const link of bar.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${tab}` ? "page" : null;
  show(page, Object.fromEntries(new URLSearchParams(query)));
}

async function countUnread() {
  if (bar.hidden || document.hidden) return;
  // The page itself tells of a peer that does not answer.
  const { unread } = await get("inboxes/default").catch(() => ({}));
  fill(document.getElementById("unread"), unread > 999 ? "999+" : unread).hidden = !unread;
}

function signOut(reason) {
  forgetToken();
  bar.hidden = true;
  show(() => signInPage(reason, start));
}

function start() {
  return show(async () => {
    const me = await get("identity");
    fill(document.getElementById("account"), me.token_id
      ? [h("span.muted", {}, me.user), action("Sign out", () => signOut(), { class: "quiet" })]
      : h("span.muted", { title: "This peer has no key, so it serves this machine only." }, "This machine only"));
    bar.hidden = false;
    countUnread();
    showLoss();
    route();
  });
}

addEventListener("hashchange", route);
addEventListener("inboxchange", countUnread);
addEventListener("unauthenticated", ({ detail }) => {
  if (!document.querySelector(".sign-in")) signOut(token() && `You were signed out: ${detail}.`);
});
addEventListener("keydown", (event) => {
  const box = main.querySelector("input[type=search]");
  if (event.key !== "/" || !box || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  box.focus();
});
document.getElementById("skip").addEventListener("click", () => main.focus());
setInterval(countUnread, 5000);
setInterval(() => bar.hidden || document.hidden || showLoss(), 5000);
start();
