// What a text may name, and what can and cannot be searched for.

import { card, el, heading, historiesHash, historyHash, mono, note, number, searchHash } from "./dom.js";
import { get } from "./log.js";
import { marksWarning, withMarks } from "./marks.js";
import { historyRows, leafRows } from "./rows.js";

const few = 25;
const most = 1000;

const titles = {
  "index": "The leaf with this index",
  "record-id": "Records whose id starts with this",
  "address": "The event or blob at this address",
  "entry-id": "Diary entries with this id",
  "revocation": "This key is revoked",
  "compromise": "Ledger rotations that report this key as compromised",
  "subject": "Histories with this subject",
  "key": "Histories that this key has signed in or held",
  "subject-start": "Histories whose subject starts with this",
};

// searchView returns the address to go to if there is just one match, unless the text is a key.
export async function searchView(query) {
  const text = query.get("q") ?? "";
  if (text === "") return [heading("Help", "Search"), help()];
  const limit = query.has("all") ? most : few;
  const { groups, cataloguing } = await get("v1/search", { q: text, limit });
  const addresses = new Set(groups.flatMap(addressesOf));
  const ofKey = groups.find((group) => group.match === "key");
  if (addresses.size === 1 && !cataloguing && !ofKey && !groups[0].more) return [...addresses][0];
  // A key is also the subject of its diary and of its events, which need not be listed twice.
  const repeats = (group) => group.match === "subject" && ofKey && addressesOf(group).every((a) => addressesOf(ofKey).includes(a));
  return [
    heading("Search", text),
    cataloguing && el("p.warning", {},
      "The log is still cataloguing its leaves, so it has not searched by key, by a diary entry's id or by the start of a subject. Try again shortly."),
    groups.length === 0 && card("No match", note("The log lists nothing under that text.")),
    await Promise.all(groups.filter((group) => !repeats(group)).map((group) => groupCard(group, text, limit))),
    help(),
  ];
}

function addressesOf(group) {
  return group.leaves?.map((leaf) => `#/leaf?index=${leaf.index}`) ?? group.histories.map((h) => historyHash(h.kind, h.subject));
}

async function groupCard(group, text, limit) {
  const leaves = group.leaves && (await withMarks(group.leaves));
  return card(
    titles[group.match],
    leaves ? [marksWarning(leaves), leafRows(leaves)] : historyRows(group.histories),
    group.match === "compromise" && note("A rotation can name any key. If the report counts, the records that it puts in doubt are marked as suspect."),
    group.more && more(group, text, limit),
  );
}

// more leads to the matches that a group leaves out.
function more(group, text, limit) {
  if (group.match === "subject-start") return note("There are more. ", el("a", { href: historiesHash({ prefix: text }) }, "List them all"), ".");
  if (group.match === "record-id") return note("There may be more. Give more of the id.");
  if (limit === most) return note(`There are more, but a search shows at most ${number(most)}.`);
  return note("There are more. ", el("a", { href: `${searchHash(text)}&all` }, `Show up to ${number(most)}`), ".");
}

function help() {
  const list = (...items) => el("ul.bullets", {}, items.map((item) => el("li", {}, item)));
  return el("div.columns", {},
    card("Search finds", list(
      ["a leaf by its index, such as ", mono("#12")],
      "a history by its identity or other subject, or by the start of that; upper and lower case differ",
      [`a record by its id, or by the start of that: at least ${document.body.dataset.leastIdDigits} digits after `, mono("1220")],
      ["a key's histories and its revocation; give it as ", mono("ed25519:…"), ", in hexadecimal, base64 or PEM, or as an ", mono("ssh-ed25519"), " line"],
      "a signed diary entry by its whole id",
      "an event or a blob by its whole address",
    )),
    card("Not offered", list(
      "text, titles, tags and drafts, which are private",
      "the middle or the end of a name or an id",
      "actions, actors, tokens or times across the log; a history's timeline can be filtered by action",
    ), note("The last two would take a scan of the whole log.")),
  );
}
