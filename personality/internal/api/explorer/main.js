// Shows the view that the address names, so that every view can be linked to and Back works.

import { el, heading, note, refreshAges, searchHash } from "./dom.js";
import { historiesView } from "./histories.js";
import { historyView } from "./history.js";
import { leafView } from "./leaf.js";
import { overview } from "./overview.js";
import { searchView } from "./search.js";

const views = new Map([
  ["", overview], ["/", overview], ["/leaf", leafView], ["/history", historyView], ["/histories", historiesView], ["/search", searchView],
]);
const main = document.querySelector("main");
let latest = 0;

async function show(moveFocus) {
  const turn = ++latest;
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  main.setAttribute("aria-busy", "true");
  let content;
  try {
    if (!views.has(path)) throw new Error("the explorer has no such page");
    content = await views.get(path)(new URLSearchParams(query));
  } catch (error) {
    content = [heading("Error", "Nothing to show"), note(`The cause: ${error.message}.`)];
  }
  if (turn !== latest) return; // the reader has moved on
  if (typeof content === "string") return location.replace(content);
  main.replaceChildren(el("div", {}, content));
  main.removeAttribute("aria-busy");
  const title = main.querySelector("h1");
  document.title = `${title.textContent} · pinlog`;
  if (moveFocus) {
    title.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

document.querySelector("header form").addEventListener("submit", (event) => {
  event.preventDefault();
  const hash = searchHash(document.querySelector("#query").value.trim());
  if (location.hash === hash) show(true);
  else location.hash = hash;
});
addEventListener("hashchange", () => show(true));
setInterval(refreshAges, 5000);
show(false);
