// The fields of a query's form for signing in, and for the peers that check it.

import { h } from "../dom.js";
import { pairs } from "../format.js";
import { field } from "../widgets.js";

const asLines = (map) => Object.entries(map ?? {}).map((pair) => pair.join("=")).join("\n");
const asMap = (text) => Object.fromEntries(pairs(text, "="));

export function reachFields({ login, from, witnesses }) {
  const open = Boolean(login || asLines(from) || witnesses > 1);
  return h("details", { open }, h("summary", {}, "Sign-in, region and witnesses"), h("div.stack", {},
    field("Sign in at", "login_url", { value: login?.url, inputmode: "url", placeholder: "https://shop.example/signin", hint: "The page with the form." }),
    h("div.pair", {},
      field("Enter there", "login_form", { value: asLines(login?.form), rows: 2, class: "code", placeholder: "user=ada\npw=…", hint: "By the names of its fields. Hidden once saved." }),
      field("Text shown only when signed in", "login_signed_in", { value: login?.signed_in, placeholder: "Sign out" })),
    h("div.pair", {},
      field("Only from peers tagged", "from", { value: asLines(from), rows: 2, class: "code", placeholder: "region=eu" }),
      field("Peers that must see a change", "witnesses", { value: witnesses || "", type: "number", min: 1, max: 5, placeholder: "1" }))));
}

/** Gives spec the values that have been edited. */
export function applyReach(spec, values, edited) {
  if (edited("from")) spec.from = asMap(values.from);
  if (edited("witnesses")) spec.witnesses = Number(values.witnesses);
  if (!["login_url", "login_form", "login_signed_in"].some(edited)) return;
  const form = edited("login_form") ? loginForm(values.login_form) : spec.login?.form ?? {};
  spec.login = { url: values.login_url.trim(), form, signed_in: values.login_signed_in };
  if (!spec.login.url && !Object.keys(form).length && !spec.login.signed_in) delete spec.login;
}

function loginForm(text) {
  try {
    return asMap(text);
  } catch {
    // The usual message quotes the line, which may be a password.
    throw new Error("Each line of what to enter must be of the form field=value.");
  }
}
