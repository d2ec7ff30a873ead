// One leaf: its marks, its fields, its receipt, and its inclusion path.

import {
  block, card, el, facts, heading, historyLink, ifClipped, keyLink, leafLink, mono, note, number, offer, searchHash, shellWord, utc,
} from "./dom.js";
import { ranges } from "./history.js";
import { checkpoint, get } from "./log.js";
import { markNotices, marksWarning, withMarks } from "./marks.js";

export async function leafView(query) {
  if (!/^\d+$/.test(query.get("index"))) throw new Error("a leaf's index is a whole number");
  const [leaf, published] = await Promise.all([get(`v1/entries/${query.get("index")}`), checkpoint()]);
  const [entry] = await withMarks([leaf]);
  const { index } = entry;
  const proof = index < published?.size && (await get("v1/proof/inclusion", { index, size: published.size }));
  return [
    heading(`Leaf ${index} · ${entry.kind}`, entry.kind === "seal" ? "Seal" : entry.action || entry.kind),
    marksWarning([entry]),
    markNotices(entry),
    fieldCard(entry),
    proof
      ? el("div.columns.wide", {},
        receiptCard(entry),
        card("Inclusion path", note("From the leaf up, each step hashes in one neighbouring subtree."), ladder(entry, proof, published.root)))
      : el("p.warning", {}, "This leaf is durable but not yet under a checkpoint, so it has no receipt."),
  ];
}

// receiptCard offers the same command for every record, marked or not, since the marks are only the log's word.
function receiptCard(entry) {
  const file = `${entry.index}.tlog-proof`;
  const download = (flags) => offer("Download receipt", `v1/entries/${entry.index}/receipt`, file, `receipt ${flags} ${file}`);
  const holds = "A receipt holds this leaf, its path and the checkpoint.";
  if (entry.kind === "seal") return card("Check it", note(`${holds} It verifies offline.`), download("--policy policy"));
  const log = new URL(".", location.href).href.replace(/\/$/, "");
  return card(
    "Check it",
    note(`${holds} This command also asks the log to prove whether the record is suspect, erased or superseded.`),
    download(`--policy policy --log ${shellWord(log, "URL")}`),
    note("Without ", mono("--log"), " it works offline, and shows only that the record was logged."),
  );
}

function fieldCard(entry) {
  const code = (text) => text && mono(text);
  return card(
    entry.kind === "seal" ? "A commitment to the head of every history" : "Record",
    facts([
      ["Action", ifClipped(entry.action)],
      ["History", entry.subject && historyLink(entry)],
      ["Logged", utc(entry.time)],
      ["Seq", entry.kind !== "statement" && entry.seq],
      ["Previous", entry.previous != null && leafLink(entry.previous)],
      ["Pruned seqs", ranges(entry.pruned)],
      ["Never seen", ranges(entry.unseen)],
      ["Actor", entry.actor],
      ["Address", entry.kind === "event" && code(entry.record.address)],
      ["Entry id", entry.kind === "diary" && entry.record.id],
      ...(entry.kind === "statement" ? statementFacts(entry.record) : []),
      ["Token", entry.submitter],
      ["Content", entry.hash_only && "not sent; logged by its hash"],
      ["Key", entry.key ? keyLink(entry.key) : entry.kind !== "seal" && "none; it is not signed"],
      ["Record id", code(entry.id)],
      ["Head map", code(entry.heads)],
      ["Leaf hash", code(entry.leaf_hash)],
    ]),
    entry.record && el("details", {}, el("summary", {}, "Its public part"), block(JSON.stringify(entry.record, null, 2))),
  );
}

// statementFacts says what a statement does, since a mark's link leads here.
function statementFacts(statement) {
  const recordLink = (id) => id && el("a", { href: searchHash(id) }, mono(id));
  return [
    ["Suspect from", statement.action === "revoke" && leafLink(statement.index)],
    ["About", recordLink(statement.record)],
    ["Replaced by", recordLink(statement.by)],
    ["New key", statement.key && keyLink(statement.key)],
    ["Old key's last seq", statement.last_seq],
  ];
}

// siblings returns the range of leaves under each hash of a path, from the root down, as RFC 9162 §2.1.3.1 splits them.
function siblings(index, size) {
  const found = [];
  for (let low = 0, high = size; high - low > 1; ) {
    let half = 1;
    while (half * 2 < high - low) half *= 2;
    const middle = low + half;
    found.push(index < middle ? { side: "right", first: middle, last: high - 1 } : { side: "left", first: low, last: middle - 1 });
    if (index < middle) high = middle;
    else low = middle;
  }
  return found;
}

function ladder(entry, proof, root) {
  const node = (label, hash) => el("span.node", { title: hash }, el("span", {}, label), mono(`${hash.slice(0, 10)}…`));
  const hashes = [...proof.inclusion_path].reverse();
  return el("ol.ladder", {},
    el("li.end", {}, node(`Root of ${number(proof.tree_size)}`, root)),
    siblings(entry.index, proof.tree_size).map(({ side, first, last }, i) =>
      el(`li.${side}`, {}, node(first === last ? leafLink(first) : `leaves ${first}–${last}`, hashes[i]))),
    el("li.end", {}, node(`Leaf ${entry.index}`, entry.leaf_hash)),
  );
}
