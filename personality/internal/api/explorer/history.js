// One history as a timeline, newest first.

import { badge, card, el, facts, heading, historyHash, leafLink, mono, note, number, offer, shellWord, utc } from "./dom.js";
import { get } from "./log.js";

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
  return [
    heading(`History · ${kind}`, subject),
    el("div.columns", {}, headCard(head), proof),
    card(
      "Timeline",
      filter(action, link),
      page.entries.length > 0 ? el("ol.timeline", {}, page.entries.map(step)) : note("No action on this page starts with that."),
      el("nav", { "aria-label": "Pages" },
        from !== "" && el("a", { href: link() }, "← Newest"),
        page.next != null && el("a.older", { href: link({ from: page.next }) }, "Older →")),
    ),
  ];
}

export const ranges = (list) => list?.map(([first, last]) => (first === last ? first : `${first}–${last}`)).join(", ");

function headCard(head) {
  return card("Head", facts([
    ["Latest", [leafLink(head.index), `, ${utc(head.time)}`]],
    ["Records", number(head.count ?? 0)],
    ["Last seq", head.seq],
    ["Pruned seqs", ranges(head.pruned)],
    ["Never seen", ranges(head.unseen)],
    ["Key", (head.holder ?? head.key) && mono(head.holder ?? head.key)],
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
  const field = el("input", { type: "search", value: action, "aria-label": "Action prefix", placeholder: "Action starts with…", autocapitalize: "off" });
  const form = el("form.filter", {}, field, el("button", {}, "Filter"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = link({ action: field.value });
  });
  return form;
}

function step(entry) {
  const statement = entry.kind === "statement";
  return el(statement ? "li.statement" : "li", {},
    el("span", {}, leafLink(entry.index, entry.action || entry.kind), statement && [" ", badge("statement", "warn")]),
    note(!statement && entry.seq != null && `seq ${entry.seq} · `, `leaf ${entry.index} · ${utc(entry.time)}`),
  );
}
