// One of a result's tables. The service searches and sorts it, since it may have a million rows.

import { call, download } from "./api.js";
import { button, link } from "./dom.js";
import { pagedTable } from "./tables.js";
import { kindOf, writerOf } from "./text.js";

const PAGE_ROWS = 125;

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

export function dataTable(item, { name, title }, failed) {
  const hasTraces = kindOf(item) === "valuations" && name === "policies";
  const traced = ([id, ...cells]) => [
    link(id, `#/trace?${new URLSearchParams({ of: `valuations/${item.id}`, policy: id })}`),
    ...cells,
  ];
  let names;
  async function read({ q, order, offset, limit }) {
    const sort = order && (order.descending ? "-" : "") + names[order.place];
    const asked = Object.entries({ table: name, limit, offset, q, sort, in_words: true }).filter(([, value]) => value);
    const { columns, headings, rows, total } = await call(`${item.url}/export.json?${new URLSearchParams(asked)}`);
    names = columns;
    const cells = written(columns, rows);
    const numeric = (place) => rows.some((row) => typeof row[place] === "number");
    return { headings, rows: hasTraces ? cells.map(traced) : cells, numeric, total };
  }
  const csv = button("CSV", () => download(`${item.url}/export.csv?table=${name}`).catch(failed), "quiet small", {
    "aria-label": `${title} as CSV`,
  });
  return pagedTable(title, read, {
    limit: PAGE_ROWS,
    finding: hasTraces ? "Find a policy" : undefined,
    tools: csv,
    failed,
  });
}
