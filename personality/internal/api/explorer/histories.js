// The log's histories, by kind and by the start of their subjects.

import { card, el, filterForm, heading, historiesHash, note, textField } from "./dom.js";
import { get } from "./log.js";
import { historyRows } from "./rows.js";

const pageSize = 25;

export async function historiesView(query) {
  const [kind, prefix, from] = ["kind", "prefix", "from"].map((name) => query.get(name) ?? "");
  const page = await get("v1/histories", { kind, prefix, from, limit: pageSize });
  const nothing = kind === "" && prefix === "" ? "Nothing is logged yet." : "No history on this page matches. Upper and lower case differ.";
  return [
    heading("Browse", "Histories"),
    card(
      "By kind and subject",
      filter(kind, prefix),
      page.entries.length > 0 ? historyRows(page.entries) : note(nothing),
      el("nav", { "aria-label": "Pages" },
        from !== "" && el("a", { href: historiesHash({ kind, prefix }) }, "← First"),
        page.next != null && el("a.older", { href: historiesHash({ kind, prefix, from: page.next }) }, "Next →")),
    ),
    note("This list is the log's word. ", el("code", {}, "pinlog-verify fleet"), " gets it from the verified leaves instead."),
  ];
}

function filter(kind, prefix) {
  const kinds = el("select", { "aria-label": "Kind" },
    el("option", { value: "" }, "All kinds"),
    document.body.dataset.kinds.split(" ").map((name) => el("option", {}, name)));
  kinds.value = kind;
  const field = textField(prefix, "Subject prefix", "Subject starts with…");
  return filterForm([kinds, field], () => historiesHash({ kind: kinds.value, prefix: field.value }));
}
