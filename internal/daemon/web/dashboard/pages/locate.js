import { stream } from "../api.js";
import { fill, h } from "../dom.js";
import { counted, moment, pairs } from "../format.js";
import { card, chips, empty, field, form, heading, problem, source, table } from "../widgets.js";

const LIMIT = 500;

export function locatePage(_, signal) {
  const result = h("div.stack", { "aria-live": "polite" }, empty("Find names by their attributes",
    h("p.muted", {}, "Names are shared by everyone on the ring. To add one:"),
    h("pre", {}, "peerctl content register cam-7 road=icy city=Oslo")));

  async function locate(values) {
    const wanted = pairs(values.attrs.replaceAll("&", "\n"), "=");
    const attrs = Object.fromEntries(wanted);
    if (Object.keys(attrs).length < wanted.length) throw new Error("An attribute can have only one value.");
    const found = [];
    let failure;
    try {
      // One more than is shown tells whether there are more.
      for await (const { contents } of stream("locate", { attrs, limit: LIMIT + 1 }, signal)) found.push(...contents);
    } catch (error) {
      failure = error;
    }
    fill(result, failure && problem(found.length ? `This list is incomplete: ${failure.message}` : failure.message),
      found.length ? listing(found, attrs) : !failure && empty("No name has all of these pairs"));
  }

  return [
    heading("Locate", "Find everything that has these attributes."),
    card("", form(locate,
      field("Attributes", "attrs", { required: true, autofocus: true, class: "code", placeholder: "road=icy & city=Oslo", hint: "Pairs joined by &." }),
      h("button.primary", {}, "Locate"))),
    result,
  ];
}

function listing(found, attrs) {
  const watch = new URLSearchParams({ url: `content:?${new URLSearchParams(attrs)}` });
  const rows = found.slice(0, LIMIT).sort((a, b) => a.name.localeCompare(b.name))
    .map((content) => [h("span.name", {}, source(content.name)), chips(Object.entries(content.attrs)), moment(content.expires)]);
  return [
    h("div.line", {},
      h("span.muted.grow", {}, found.length > LIMIT ? `${LIMIT} of the names. peerctl content locate lists them all.` : counted(found.length, "name")),
      h("a", { href: `#/edit?${watch}` }, "Tell me when this changes")),
    table(["Name", "Attributes", "Expires"], rows),
  ];
}
