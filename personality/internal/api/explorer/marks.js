// Marks say that a record is suspect, erased, superseded or the operator's. Each has words as well as a colour.

import { badge, el, leafLink, searchHash } from "./dom.js";
import { get } from "./log.js";

const mostAtOnce = 100;

// withMarks returns the leaves, each with its marks. If the log does not give those, the
// leaves have marksError instead, so that a page never shows them as if they had none.
export async function withMarks(leaves) {
  const marked = [];
  try {
    while (marked.length < leaves.length) {
      const some = leaves.slice(marked.length, marked.length + mostAtOnce);
      const { entries } = await get("v1/marks", some.map((leaf) => ["index", leaf.index]));
      marked.push(...some.map((leaf, i) => ({ ...leaf, marks: entries[i].marks })));
    }
    return marked;
  } catch (error) {
    return leaves.map((leaf) => ({ ...leaf, marks: [], marksError: error.message }));
  }
}

// marksWarning is for a page whose marks are missing.
export function marksWarning(leaves) {
  const cause = leaves[0]?.marksError;
  return cause && el("p.warning", {}, `This page cannot show what is suspect, erased or superseded. The cause: ${cause}.`);
}

const tones = { suspect: "bad", erased: "warn", superseded: "plain", operator: "official" };

// markBadges are a leaf's marks in a list. Each links to the leaf that causes it, if that is another.
export function markBadges(leaf) {
  const markBadge = ({ mark, leaf: cause }) => {
    if (mark === "operator") return badge("the operator's", tones.operator);
    return el(`a.badge.${tones[mark]}`, { href: `#/leaf?index=${cause}` }, `${mark}: see leaf ${cause}`);
  };
  return leaf.marks.length > 0 && el("span.marks", {}, leaf.marks.map(markBadge));
}

// explanations gives each mark's title, and then its text.
const explanations = {
  suspect: (m) => ["Suspect", "A thief may have made this, as ", leafLink(m.leaf), ` shows: ${m.detail}.`],
  erased: (m) => ["Erased", "The operator has removed its content from the log, at ", leafLink(m.leaf), ". Its leaf and its receipt remain."],
  superseded: (m) => ["Superseded", "Its author has replaced it by ", el("a", { href: searchHash(m.by) }, "another record"), ", at ", leafLink(m.leaf), "."],
  operator: () => ["The operator's", "It rests on the authority of the log's operator, and not on an author's signature."],
};

// markNotices are a leaf's marks on its own page.
export const markNotices = (leaf) => leaf.marks.map((m) => {
  const [title, ...text] = explanations[m.mark](m);
  return el(`p.notice.${tones[m.mark]}`, {}, el("strong", {}, `${title}.`), " ", text);
});
