import { get, keepToken } from "../api.js";
import { h } from "../dom.js";
import { card, checkbox, field, form, problem } from "../widgets.js";

export function signInPage(reason, signedIn) {
  document.title = "Sign in · PeerCQ";

  async function submit(values) {
    const bearer = values.token.trim();
    // Checked here, so that the ring's key is never sent anywhere by mistake.
    if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(bearer)) throw new Error("That is not a token. A token has three parts, joined by dots.");
    await get("identity", {}, { bearer });
    keepToken(bearer, Boolean(values.remember));
    await signedIn();
  }

  return h("div.sign-in", {}, card("",
    h("img", { src: "dashboard/icon.svg", alt: "", width: 44, height: 44 }),
    h("h1", {}, "Sign in to PeerCQ"),
    reason && problem(reason),
    !isSecureContext && problem("This connection is not encrypted. Anyone on the way can read your token."),
    form(submit, [
      field("Token", "token", { type: "password", required: true, autofocus: true, autocomplete: "current-password" }),
      checkbox("Stay signed in on this device", "remember"),
    ], h("button.primary", {}, "Sign in")),
    h("p.muted", {}, "Whoever holds the ring's key can make you one:"),
    h("pre", {}, "peerctl token create --key-file ring.key --user you")));
}
