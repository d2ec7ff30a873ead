// One leaf: its fields, its receipt, and its inclusion path.

import { block, card, el, facts, heading, historyLink, leafLink, mono, note, number, offer, utc } from "./dom.js";
import { ranges } from "./history.js";
import { checkpoint, get } from "./log.js";

export async function leafView(query) {
  if (!/^\d+$/.test(query.get("index"))) throw new Error("a leaf's index is a whole number");
  const [entry, published] = await Promise.all([get(`v1/entries/${query.get("index")}`), checkpoint()]);
  const { index } = entry;
  const proof = index < published?.size && (await get("v1/proof/inclusion", { index, size: published.size }));
  const file = `${index}.tlog-proof`;
  return [
    heading(`Leaf ${index} · ${entry.kind}`, entry.kind === "seal" ? "Seal" : entry.action || entry.kind),
    fieldCard(entry),
    proof
      ? el("div.columns.wide", {},
        card("Inclusion path", note("From the leaf up, each step hashes in one neighbouring subtree."), ladder(entry, proof, published.root)),
        card("Check it", note("A receipt holds this leaf, its path and the checkpoint, so it verifies offline."),
          offer("Download receipt", `v1/entries/${index}/receipt`, file, `receipt --policy policy ${file}`)))
      : el("p.warning", {}, "This leaf is durable but not yet under a checkpoint, so it has no receipt."),
  ];
}

function fieldCard(entry) {
  const code = (text) => text && mono(text);
  return card(
    entry.kind === "seal" ? "A commitment to the head of every history" : "Record",
    facts([
      ["History", entry.subject && historyLink(entry)],
      ["Logged", utc(entry.time)],
      ["Seq", entry.kind !== "statement" && entry.seq],
      ["Previous", entry.previous != null && leafLink(entry.previous)],
      ["Pruned seqs", ranges(entry.pruned)],
      ["Never seen", ranges(entry.unseen)],
      ["Actor", entry.actor],
      ["Authority", entry.operator && "the log's operator"],
      ["Token", entry.submitter],
      ["Content", entry.hash_only && "not sent; logged by its hash"],
      ["Key", code(entry.key) ?? (entry.kind !== "seal" && "none; it is not signed")],
      ["Record id", code(entry.id)],
      ["Head map", code(entry.heads)],
      ["Leaf hash", code(entry.leaf_hash)],
    ]),
    entry.record && el("details", {}, el("summary", {}, "Its public part"), block(JSON.stringify(entry.record, null, 2))),
  );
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
