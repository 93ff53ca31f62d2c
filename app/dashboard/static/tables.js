// Tables that are searched, sorted and turned page by page, whether the service holds their rows or the page does.

import { button, fill, h, hint, table } from "./dom.js";
import { shown } from "./text.js";

// A table of fewer rows is taken in at a glance.
const SEARCHED_ROWS = 20;
const alphabet = new Intl.Collator("en", { numeric: true });
const isEmpty = (key) => key == null || key === "";

// An `order` is { place, descending }. Empty cells come last either way.
export function sorted(rows, keysOf, order) {
  if (!order) return rows;
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : alphabet.compare(a, b));
  return rows
    .map((row) => [keysOf(row)[order.place], row])
    .sort(([a], [b]) => isEmpty(a) - isEmpty(b) || (order.descending ? compare(b, a) : compare(a, b)))
    .map(([, row]) => row);
}

// A click on a heading asks `onsort` for its order, and a second click for the reverse.
export function sortingTable(title, headings, rows, { numeric, order, onsort }) {
  const header = (heading, place) =>
    button(heading, () => onsort({ place, descending: order?.place === place && !order.descending }), "sorting");
  const made = table(title, headings.map(header), rows, numeric);
  made.querySelectorAll("th")[order?.place]?.setAttribute("aria-sort", order.descending ? "descending" : "ascending");
  return made;
}

// Draws a table anew, and keeps the reader's place in it.
export function redraw(body, ...content) {
  const [left, hadFocus] = [body.querySelector(".scroll")?.scrollLeft, document.activeElement.closest("th")];
  const wasSorted = body.contains(hadFocus);
  fill(body, content);
  body.querySelector(".scroll")?.scrollTo(left, 0);
  if (wasSorted) body.querySelector("[aria-sort] button")?.focus({ preventScroll: true });
}

// `read({ q, order, offset, limit })` gives the `headings`, `rows` and `numeric` columns of one page, and the `total`.
export async function pagedTable(title, read, { limit, finding, tools, failed }) {
  const [body, foot] = [h("div"), h("div", { class: "actions" })];
  let latest = { q: "", offset: 0, limit };
  async function load(changes) {
    const asked = { ...latest, offset: 0, ...changes };
    latest = asked;
    const { headings, rows, numeric, total } = await read(asked);
    if (asked !== latest) return;
    const onsort = (order) => load({ order }).catch(failed);
    redraw(body, sortingTable(title, headings, rows, { numeric, order: asked.order, onsort }));
    const turn = (label, offset) =>
      button(label, () => load({ offset }).catch(failed), "quiet small", { disabled: offset < 0 || offset >= total });
    const pages = total > limit && [turn("Previous", asked.offset - limit), turn("Next", asked.offset + limit)];
    const where = total
      ? `Rows ${shown(asked.offset + 1)} to ${shown(asked.offset + rows.length)} of ${shown(total)}`
      : "No row matches.";
    fill(foot, tools, pages, (pages || asked.q) && hint(where));
    return total;
  }

  let typing;
  function oninput(event) {
    clearTimeout(typing);
    typing = setTimeout(() => load({ q: event.target.value.trim() }).catch(failed), 200);
  }
  const label = finding ?? "Find rows";
  const search =
    ((await load()) > SEARCHED_ROWS || finding) &&
    h("input", {
      type: "search",
      class: "finding",
      maxlength: 200,
      "aria-label": finding ?? `${label} of ${title}`,
      placeholder: label,
      oninput,
    });
  return h("div", { class: "stack" }, search, body, foot);
}

const NUMBER = /^[-+]?\.?\d[\d.]*(e[-+]?\d+)?%?(?= to |$)/i;

// A written number as that number, and an interval as its lower end. Other text stays as it is.
function keyOf(text) {
  const found = text.replaceAll(",", "").replaceAll("−", "-").match(NUMBER);
  return found ? Number.parseFloat(found[0]) : text;
}

// For rows of text that are all at hand. As in the service's tables, a number is found only in a cell that equals it.
export function tableOfTexts(title, headings, texts, numeric) {
  const all = texts.map((cells) => ({ cells, keys: cells.map(keyOf) }));
  const holds = (keys, word) =>
    keys.some((key) => (typeof key === "number" ? key === keyOf(word) : key.toLowerCase().includes(word)));
  function read({ q, order, offset, limit }) {
    const wanted = q.toLowerCase().split(/\s+/).filter(Boolean);
    const found = all.filter(({ keys }) => wanted.every((word) => holds(keys, word)));
    const page = sorted(found, ({ keys }) => keys, order).slice(offset, offset + limit);
    return { headings, rows: page.map(({ cells }) => cells), numeric, total: found.length };
  }
  return pagedTable(title, read, { limit: 500 });
}
