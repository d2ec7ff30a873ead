// One history as a timeline, newest first.

import {
  badge, card, el, facts, filterForm, heading, historyHash, ifClipped, keyLink, leafLink, note, number, offer, shellWord, textField, utc,
} from "./dom.js";
import { get } from "./log.js";
import { markBadges, marksWarning, withMarks } from "./marks.js";

const pageSize = 25;

export async function historyView(query) {
  const [kind, subject, action, from] = ["kind", "subject", "action", "from"].map((name) => query.get(name) ?? "");
  const [page, newest] = await Promise.all([
    get("v1/history", { kind, subject, action, from, limit: pageSize }),
    get("v1/history", { kind, subject, limit: 1 }),
  ]);
  const [head] = newest.entries;
  const link = (more) => `${historyHash(kind, subject)}&${new URLSearchParams({ action, ...more })}`;
  const proof = document.body.dataset.provable.split(" ").includes(kind) && proofCard(kind, newest.subject);
  if (!head) return [heading(`History · ${kind}`, subject), note("The log lists nothing of this history."), proof];
  const entries = await withMarks(page.entries);
  return [
    heading(`History · ${kind}`, subject),
    el("div.columns", {}, headCard(head), proof),
    card(
      "Timeline",
      filter(action, link),
      marksWarning(entries),
      entries.length > 0 ? el("ol.timeline", {}, entries.map(step)) : note("No action on this page starts with that."),
      el("nav", { "aria-label": "Pages" },
        from !== "" && el("a", { href: link() }, "← Newest"),
        page.next != null && el("a.older", { href: link({ from: page.next }) }, "Older →")),
    ),
  ];
}

export const ranges = (list) => list?.map(([first, last]) => (first === last ? first : `${first}–${last}`)).join(", ");

function headCard(head) {
  return card("Head", facts([
    ["Subject", ifClipped(head.subject)],
    ["Latest", [leafLink(head.index), `, ${utc(head.time)}`]],
    ["Records", number(head.count ?? 0)],
    ["Last seq", head.seq],
    ["Pruned seqs", ranges(head.pruned)],
    ["Never seen", ranges(head.unseen)],
    ["Key", (head.holder ?? head.key) && keyLink(head.holder ?? head.key)],
  ]));
}

function proofCard(kind, subject) {
  return card(
    "Check a copy",
    note("A head proof shows whether FILE, your copy of this history, is complete. It is good for an hour."),
    offer("Download head proof", `v1/proof/head?${new URLSearchParams({ kind, subject })}`, "head.proof",
      `chain --policy policy --proof head.proof --identity ${shellWord(subject, "ID")} FILE`),
  );
}

function filter(action, link) {
  const field = textField(action, "Action prefix", "Action starts with…");
  return filterForm([field], () => link({ action: field.value }));
}

function step(entry) {
  const statement = entry.kind === "statement";
  return el(statement ? "li.statement" : "li", {},
    el("span.action", {}, leafLink(entry.index, entry.action || entry.kind), statement && [" ", badge("statement", "warn")]),
    note(!statement && entry.seq != null && `seq ${entry.seq} · `, `leaf ${entry.index} · `, el("time", {}, utc(entry.time))),
    markBadges(entry),
  );
}
