// Lists of leaves and of histories.

import { age, badge, count, el, historyLink, leafLink } from "./dom.js";
import { markBadges } from "./marks.js";

// leafRows takes leaves that have their marks.
export const leafRows = (leaves) => el("ol.rows.leaves", {}, leaves.map((leaf) => el("li", {},
  el("span.index", {}, leafLink(leaf.index, `#${leaf.index}`)),
  el("span.kind", {}, badge(leaf.kind)),
  el("span.what", {}, leaf.kind === "seal" ? "Commits to every head" : leaf.action),
  el("span.who", {}, leaf.subject && historyLink(leaf)),
  el("span.when", {}, age(leaf.time)),
  markBadges(leaf),
)));

export const historyRows = (histories) => el("ol.rows.histories", {}, histories.map((history) => el("li", {},
  el("span.kind", {}, badge(history.kind)),
  el("span.subject", {}, historyLink(history)),
  el("span.count", {}, count(history.count, "record", "records")),
  el("span.when", {}, age(history.time)),
)));
