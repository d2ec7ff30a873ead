// The page's parts. Every string becomes a text node here, and none is ever parsed as HTML.

// These could hide or reorder the text around them, or make two names look alike, so they are spelled out.
const unprintable = /[\p{Cc}\p{Bidi_Control}\p{Default_Ignorable_Code_Point}\p{Zl}\p{Zp}]/gu;
const spell = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
const printable = (text) => text.replace(unprintable, (c) => c.split("").map(spell).join(""));

// el makes an element from "tag.class", and leaves out children that are null, undefined or false.
export function el(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  if (classes.length > 0) node.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat(Infinity)) {
    if (child instanceof Node) node.append(child);
    else if (child != null && child !== false) node.append(printable(String(child)));
  }
  return node;
}

export const card = (title, ...children) => el("section.card", {}, el("h2", {}, title), children);
export const note = (...children) => el("p.note", {}, children);
export const mono = (text) => el("code", {}, text);
export const badge = (text, tone = "plain") => el(`span.badge.${tone}`, {}, text);
export const number = (n) => n.toLocaleString("en");
export const count = (n, one, many) => `${number(n)} ${n === 1 ? one : many}`;
export const block = (text) => el("pre", {}, text.split("\n").map((line) => [line, new Text("\n")]));

export const heading = (above, title) => el("div.heading", {}, el("p", {}, above), el("h1", { tabindex: -1 }, title));

// ifClipped returns a text that may be too long for a heading, so that the page can also give it whole.
export const ifClipped = (text) => (text?.length > 60 ? text : null);

// facts lists the [name, value] pairs that have a value.
export const facts = (pairs) =>
  el("dl", {}, pairs.filter(([, value]) => value != null && value !== false).map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));

export const leafLink = (index, text = `leaf ${index}`) => el("a", { href: `#/leaf?index=${index}` }, text);
export const historyHash = (kind, subject) => `#/history?${new URLSearchParams({ kind, subject })}`;
export const historiesHash = (query) => `#/histories?${new URLSearchParams(query)}`;
export const searchHash = (text) => `#/search?${new URLSearchParams({ q: text })}`;
export const keyLink = (key) => el("a.key", { href: searchHash(key) }, mono(key));
export const historyLink = (entry) => el("a", { href: historyHash(entry.history_kind ?? entry.kind, entry.subject) }, entry.subject);

export const textField = (value, label, placeholder) =>
  el("input", { type: "search", value, "aria-label": label, placeholder, autocapitalize: "off", spellcheck: "false" });

// filterForm goes to the address that hash returns, when the reader submits its fields.
export function filterForm(fields, hash) {
  const form = el("form.filter", {}, fields, el("button", {}, "Filter"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = hash();
  });
  return form;
}

export const utc = (time) => `${new Date(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;

// age is by the reader's clock. It is a <time>, which refreshAges keeps true while the page stays open.
export function age(time) {
  return el("time.age", { datetime: new Date(time).toISOString(), title: utc(time) }, ago(time));
}

export function refreshAges() {
  for (const node of document.querySelectorAll("time.age")) node.textContent = ago(node.dateTime);
}

function ago(time) {
  const seconds = (new Date(time) - Date.now()) / 1000;
  const [unit, size] = [["day", 86400], ["hour", 3600], ["minute", 60]].find(([, size]) => Math.abs(seconds) >= size) ?? ["second", 1];
  return new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(Math.trunc(seconds / size), unit);
}

// shellWord lets an author's text into a command that the reader may paste, but only
// if no shell gives any of its characters a meaning.
export const shellWord = (text, otherwise) => (/^\w[\w:+/=.@-]*$/.test(text) ? text : otherwise);

// offer is a proof to download, with the command that checks it.
export const offer = (label, href, file, command) => [
  el("p", {}, el("a.button", { href, download: file }, label)),
  el("pre.command", {}, `pinlog-verify ${command}`),
];
