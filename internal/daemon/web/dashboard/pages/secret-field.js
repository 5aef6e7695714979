// The field for a webhook's secret.

import { h } from "../dom.js";
import { field } from "../widgets.js";

// Standard Webhooks asks for a key of this many bytes.
const MIN_BYTES = 24, MAX_BYTES = 64;

/** Zero for what is no secret in base64, which the peer refuses with its own reason. */
function keyBytes(secret) {
  try {
    return atob(secret.trim().replace(/^whsec_/, "")).length;
  } catch {
    return 0;
  }
}

/** A password field named "webhook_secret" that warns of an unwise length. */
export function secretField(value) {
  const labelled = field("Webhook secret", "webhook_secret", { value, type: "password", autocomplete: "new-password", hint: "Signs a webhook's requests: whsec_…" });
  const warning = h("small.warning", { role: "status" });
  labelled.append(warning);
  labelled.addEventListener("input", ({ target }) => {
    const bytes = keyBytes(target.value);
    const unwise = bytes > 0 && (bytes < MIN_BYTES || bytes > MAX_BYTES);
    warning.textContent = unwise ? `This secret has ${bytes} bytes, and Standard Webhooks asks for ${MIN_BYTES} to ${MAX_BYTES}.` : "";
  });
  return labelled;
}
