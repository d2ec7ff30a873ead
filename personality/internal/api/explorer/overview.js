// The first page: the checkpoint, the witnesses and the latest leaves.

import { age, badge, block, card, el, facts, heading, mono, note, number, utc } from "./dom.js";
import { checkpoint, get } from "./log.js";
import { marksWarning, withMarks } from "./marks.js";
import { leafRows } from "./rows.js";

const pageSize = 12;

export async function overview(query) {
  const [status, published] = await Promise.all([get("v1/status"), checkpoint()]);
  const before = /^\d+$/.test(query.get("before")) ? Math.min(query.get("before"), status.size) : status.size;
  const indexes = Array.from({ length: Math.min(pageSize, before) }, (_, i) => before - 1 - i);
  const entries = await withMarks(await Promise.all(indexes.map((index) => get(`v1/entries/${index}`))));
  return [
    heading("Transparency log", status.origin),
    status.mode === "STOPPED" && el("p.warning", {}, `${status.changed_by} stopped all writes at ${utc(status.changed_at)}.`),
    !status.ready && el("p.warning", {}, `Writes get no receipts now: ${status.reason}.`),
    el("div.columns", {}, checkpointCard(status, published), witnessCard(status.witnesses ?? [])),
    card(
      before === status.size ? "Recent records" : "Earlier records",
      marksWarning(entries),
      entries.length > 0 ? leafRows(entries) : note("Nothing is logged yet."),
      el("nav", { "aria-label": "Pages" },
        before < status.size && el("a", { href: `#/?before=${before + pageSize}` }, "← Newer"),
        before > pageSize && el("a.older", { href: `#/?before=${before - pageSize}` }, "Older →")),
    ),
  ];
}

function checkpointCard(status, published) {
  if (!published) return card("Checkpoint", note("None has been published since the log started."));
  return card(
    "Checkpoint",
    el("p.figure", {}, el("strong", {}, number(published.size)), published.size === 1 ? " leaf" : " leaves"),
    facts([
      ["Signed", published.time && age(published.time)],
      ["Root", mono(published.root)],
      ["Waiting", status.size > published.size && `${number(status.size - published.size)} more, durable but not yet published`],
    ]),
    el("details", {}, el("summary", {}, "As signed"), block(published.text.trimEnd())),
  );
}

function witnessCard(witnesses) {
  if (witnesses.length === 0) return card("Witnesses", note("This log has none, so only a verifier's own pin would show a rollback or a fork."));
  return card("Witnesses", el("ul.witnesses", {}, witnesses.map((w) => el("li", {},
    el("strong", {}, w.name),
    w.alarm ? badge("alarm", "bad") : w.error ? badge("failing", "warn") : w.time ? badge("cosigning", "good") : badge("not heard"),
    note(w.time ? [`Cosigned size ${number(w.size)}, `, age(w.time)] : "No cosignature since the log started"),
    w.error && note(w.error),
  ))));
}
