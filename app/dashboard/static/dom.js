// Building elements. Text always goes in as text nodes, so nothing that a user wrote can become markup.

import { labelOf } from "./text.js";

export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

let ids = 0;
export const newId = () => `element-${++ids}`;

export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", {}, title), children);

export const heading = (title, lead) => h("div", {}, h("h1", {}, title), h("p", { class: "lead" }, lead));

export const button = (label, onclick, style = "", properties = {}) =>
  h("button", { type: "button", class: style, onclick, ...properties }, label);

export const link = (label, href, style) => h("a", { href, class: style }, label);

// The service names a field as `valuation_date`. Here it goes by its label.
export const spoken = (text) =>
  text
    .replace(" to [] ", " to none ")
    .replace(/(?<=method )\w+_premium/, "`$&`")
    .split("`")
    .map((part, place) =>
      place % 2 ? h("em", {}, /^[a-z_.]+$/.test(part) ? labelOf(part.split(".").pop()) : part) : part,
    );

export const hint = (text, properties = {}) =>
  text && h("span", { class: "hint", ...properties }, typeof text === "string" ? spoken(text) : text);

export const pairs = (rows) =>
  h(
    "dl",
    { class: "pairs" },
    rows.map((row) => h("div", {}, h("dt", {}, row.label), h("dd", {}, row.text))),
  );

// `numeric` tells by its place whether a column is set to the right.
export function table(title, headers, rows, numeric = () => false) {
  const line = (tag, cells) =>
    h(
      "tr",
      {},
      cells.map((cell, place) => h(tag, { class: numeric(place) && "number", scope: tag === "th" && "col" }, cell)),
    );
  const body = h(
    "table",
    {},
    h("thead", {}, line("th", headers)),
    h(
      "tbody",
      {},
      rows.map((row) => line("td", row)),
    ),
  );
  return h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": title }, body);
}

// Each choice is [key, label], or [key, label, the name of its group].
export function select(choices, value, onchange, properties = {}) {
  const element = h("select", { ...properties, onchange: (event) => onchange(event.target.value) });
  const groups = {};
  for (const [key, label, group] of choices) {
    if (group) groups[group] ??= element.appendChild(h("optgroup", { label: group }));
    const parent = group ? groups[group] : element;
    parent.append(h("option", { value: key, selected: String(key) === String(value) }, label));
  }
  return element;
}

export function labelled(label, control) {
  control.id ||= newId();
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control);
}

// Its content is made when it is first opened.
export function fold(summary, make, open = false) {
  const body = h("div", { class: "stack" });
  let made;
  const load = () =>
    (made ??= Promise.resolve()
      .then(make)
      .catch(problemNotice)
      .then((content) => fill(body, content)));
  if (open) load();
  return h("details", { open, ontoggle: load }, h("summary", {}, summary), body);
}

export function notice(kind, title, texts) {
  return (
    texts.length > 0 &&
    h(
      "div",
      { class: `notice ${kind}` },
      h("strong", {}, title),
      h(
        "ul",
        {},
        texts.map((text) => h("li", {}, spoken(text))),
      ),
    )
  );
}

const rowFaults = ({ errors = [] }) => errors.filter((fault) => fault.row);
const areSeveral = (problem) => new Set(rowFaults(problem).map((fault) => fault.column + fault.detail)).size > 1;

// Faults of several kinds are all left to their list, in the order of the rows.
export function gistOf(problem) {
  if (!areSeveral(problem)) return problem.detail ?? String(problem);
  const others = [...problem.detail.matchAll(/holds in ([\d,]+) more/g)].map((found) =>
    Number(found[1].replaceAll(",", "")),
  );
  const isCut = others.reduce((sum, count) => sum + count + 1, 0) > rowFaults(problem).length;
  const unread = problem.detail.match(/ These headers were not read: .*/)?.[0] ?? "";
  return `Mend these rows of ${rowFaults(problem)[0].file}.${isCut ? " More rows have the same faults." : ""}${unread}`;
}

// Those of a file's faults that its gist leaves out.
export function otherFaults(problem) {
  const others = rowFaults(problem).slice(areSeveral(problem) ? 0 : 1);
  const place = (fault) => [`Row ${fault.row}`, fault.column].filter(Boolean).join(", ");
  return (
    others.length > 0 &&
    h(
      "ul",
      { "data-faults": true },
      others.map((fault) => h("li", {}, `${place(fault)}: `, spoken(fault.detail))),
    )
  );
}

export function problemNotice(problem) {
  return h(
    "div",
    { class: "notice error", role: "alert" },
    h("strong", {}, problem.title ?? "Something went wrong"),
    h("p", {}, spoken(gistOf(problem))),
    otherFaults(problem),
  );
}
