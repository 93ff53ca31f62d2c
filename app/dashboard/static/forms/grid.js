// The same fields for several groups, as one grid: a row for each assumption, and a column for each group.

import { h } from "../dom.js";

// A box of fields within a group, such as its improvement, gives its own fields as rows.
function cellsOf(element) {
  const isBox = element.matches("fieldset:not(.plain)") && element.querySelector(":scope > .fields");
  if (!isBox && !element.matches(".fields")) return [element];
  return [...element.children].filter((child) => !child.matches("legend")).flatMap(cellsOf);
}

// Cells stand in one row if they are for the same place within their groups.
function keyed(cells, pointer) {
  const keys = [];
  for (const cell of cells) {
    const at = cell.querySelector("[data-pointer]")?.dataset.pointer.replace(pointer, "");
    keys.push(
      cell.matches("details")
        ? `more ${at?.split("/").length > 2 ? at.split("/")[1] : ""}`
        : (at ?? `after ${keys.at(-1)}`),
    );
    while (keys.indexOf(keys.at(-1)) < keys.length - 1) keys[keys.length - 1] += "+";
  }
  return new Map(keys.map((key, place) => [key, cells[place]]));
}

// Every column's keys, each after the one that it follows in its own column.
function rowsOf(columns) {
  const rows = [];
  for (const column of columns) {
    let place = 0;
    for (const key of column.keys()) {
      if (!rows.includes(key)) rows.splice(place, 0, key);
      place = Math.max(place, rows.indexOf(key) + 1);
    }
  }
  return rows;
}

// Each group has its `place`, its `fields`, and perhaps a `tool` beside its name.
export function gridOf(form, groups) {
  const columns = groups.map(({ place, fields }) => keyed(cellsOf(fields), place.pointer));
  const rows = rowsOf(columns);
  const inRow = (element, key) => {
    element.style.gridRow = rows.indexOf(key) + 2;
    return element;
  };
  const labelOf = (key) =>
    columns
      .map((column) =>
        column.get(key)?.querySelector(":scope.field:not(.tick) > label, :scope.picker > .field > label"),
      )
      .find(Boolean);
  const labels = rows.filter(labelOf).map((key) => inRow(h("span", {}, labelOf(key).textContent), key));
  const group = ({ place, tool }, index) => {
    const message = form.box(place, null).querySelector(".message");
    const head = h("div", { class: "actions" }, h("strong", {}, place.label), tool, message);
    return h(
      "div",
      { role: "group", "aria-label": place.label },
      head,
      [...columns[index]].map(([key, cell]) => inRow(cell, key)),
    );
  };
  const style = `--groups: ${groups.length}; --rows: ${rows.length + 1}`;
  return h(
    "div",
    { class: "by-group", style },
    h("div", { class: "labels", "aria-hidden": "true" }, labels),
    groups.map(group),
  );
}
