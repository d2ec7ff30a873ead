// Finds a leaf by index or record id, and an identity among the histories of every kind.

import { badge, card, el, heading, historyHash, note } from "./dom.js";
import { find, get } from "./log.js";

// searchView returns the address to go to if there is just one match.
export async function searchView(query) {
  const text = query.get("q") ?? "";
  const searches = text === "" ? [] : [leaf(text), ...document.body.dataset.kinds.split(" ").map((kind) => history(kind, text))];
  const matches = (await Promise.all(searches)).filter(Boolean);
  if (matches.length === 1) return matches[0].href;
  return [
    heading("Search", text),
    matches.length === 0
      ? card("No match", note("The log lists no such index, record id or identity. An identity must be given whole: a DID, an author's first key, or another history's subject."))
      : card("Matches", el("ul.matches", {}, matches.map((m) => el("li", {}, badge(m.kind), " ", el("a", { href: m.href }, m.label))))),
  ];
}

async function leaf(text) {
  let entry;
  if (/^#?\d{1,15}$/.test(text)) entry = await find(`v1/entries/${text.replace("#", "")}`);
  if (/^1220[0-9a-f]{64}$/i.test(text)) entry = await find("v1/entries", { id: text.toLowerCase() });
  return entry && { kind: entry.kind, label: `Leaf ${entry.index}`, href: `#/leaf?index=${entry.index}` };
}

async function history(kind, subject) {
  const page = await get("v1/history", { kind, subject, limit: 1 });
  return page.entries.length > 0 && { kind, label: "Its history", href: historyHash(kind, page.subject) };
}
