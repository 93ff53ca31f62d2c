// One of a result's tables. The service searches and sorts it, since it may have a million rows.

import { call, download } from "./api.js";
import { button, fill, h, hint, link, table } from "./dom.js";
import { kindOf, shown, writerOf } from "./text.js";

const PAGE_ROWS = 125;
// A table of fewer rows is taken in at a glance.
const SEARCHED_ROWS = 20;

// Each row as text, with the cells of one column written alike.
export function written(columns, rows) {
  const writers = columns.map((column, place) =>
    writerOf(
      column,
      rows.map((row) => row[place]),
    ),
  );
  return rows.map((row) => row.map((value, place) => writers[place](value)));
}

export async function dataTable(item, { name, title, rows: all }, failed) {
  const [body, foot] = [h("div"), h("div", { class: "actions" })];
  const hasTraces = kindOf(item) === "valuations" && name === "policies";
  const asked = { table: name, limit: PAGE_ROWS, offset: 0, q: "", sort: "", in_words: true };

  function header(column, heading) {
    const order = { [column]: "ascending", [`-${column}`]: "descending" }[asked.sort];
    const sort = () =>
      load({ sort: order === "ascending" ? `-${column}` : column, offset: 0 }).then(
        () => body.querySelector("[aria-sort] button")?.focus(),
        failed,
      );
    return button(heading, sort, "sorting", { "data-order": order });
  }

  let latest;
  async function load(changes) {
    const query = new URLSearchParams(
      Object.entries(Object.assign(asked, changes)).filter(([, value]) => value !== ""),
    );
    latest = query;
    const { columns, headings, rows, total } = await call(`${item.url}/export.json?${query}`);
    if (query !== latest) return;
    const traced = ([id, ...cells]) => [
      link(id, `#/trace?${new URLSearchParams({ of: `valuations/${item.id}`, policy: id })}`),
      ...cells,
    ];
    const cells = hasTraces ? written(columns, rows).map(traced) : written(columns, rows);
    const isNumeric = (place) => rows.some((row) => typeof row[place] === "number");
    fill(
      body,
      table(
        title,
        columns.map((column, place) => header(column, headings[place])),
        cells,
        isNumeric,
      ),
    );
    const sorted = body.querySelector("[data-order]");
    sorted?.parentElement.setAttribute("aria-sort", sorted.dataset.order);
    const turn = (label, offset) =>
      button(label, () => load({ offset }).catch(failed), "quiet small", { disabled: offset < 0 || offset >= total });
    const pages = total > PAGE_ROWS && [
      turn("Previous", asked.offset - PAGE_ROWS),
      turn("Next", asked.offset + PAGE_ROWS),
    ];
    const where = total
      ? `Rows ${shown(asked.offset + 1)} to ${shown(asked.offset + rows.length)} of ${shown(total)}`
      : "No row matches.";
    const csv = button("CSV", () => download(`${item.url}/export.csv?table=${name}`).catch(failed), "quiet small", {
      "aria-label": `${title} as CSV`,
    });
    fill(foot, csv, pages, (pages || asked.q) && hint(where));
  }

  let typing;
  function oninput(event) {
    clearTimeout(typing);
    typing = setTimeout(() => load({ q: event.target.value.trim(), offset: 0 }).catch(failed), 200);
  }
  const label = hasTraces ? "Find a policy" : `Find in ${title.toLowerCase()}`;
  const search =
    (all > SEARCHED_ROWS || hasTraces) &&
    h("input", { type: "search", class: "finding", maxlength: 200, "aria-label": label, placeholder: label, oninput });
  await load();
  return h("div", { class: "stack" }, search, body, foot);
}
