// A chart of a result. The service gives its Vega-Lite specification, and in `usermeta` its figures and choices.
// Here it is fitted to the page, and gains a picker of series, a reading on hover, and its table.

import { call, download, save } from "./api.js";
import { button, fill, h, labelled, problemNotice, select } from "./dom.js";
import { tableOfTexts } from "./tables.js";
import { kindOf, shown, words } from "./text.js";
import { themed } from "./theme.js";

let library;
const chartLibrary = () =>
  (library ??= new Promise((onload, onerror) =>
    document.head.append(h("script", { src: "dashboard/vega.js", onload, onerror })),
  ));

const partsOf = (spec) => (spec.mark ? [spec] : (spec.layer ?? spec.concat ?? spec.vconcat).flatMap(partsOf));
const seriesChannel = (part) =>
  part.encoding.color?.type === "nominal" && part.encoding.color.legend !== null && part.encoding.color;
const readable = (series) => String(series).replaceAll("_", " ");
const columnTitle = ({ series, title }, prefix) =>
  [series && prefix + readable(series), title].filter(Boolean).join(", ");

// Each series's colour, by its name.
function coloursOf(spec) {
  const parts = spec.layer?.filter(seriesChannel) ?? [];
  const names = new Set(
    parts.flatMap(
      (part) => part.encoding.color.scale?.domain ?? part.data.values.map((row) => row[part.encoding.color.field]),
    ),
  );
  const palette = parts[0]?.encoding.color.scale?.range ?? spec.config.range.category;
  return new Map([...names].map((name, place) => [name, palette[place % palette.length]]));
}

function fitted(spec, width, colours, hidden) {
  const own = structuredClone({ ...spec, title: undefined, usermeta: undefined, background: "transparent" });
  for (const part of own.layer?.filter(seriesChannel) ?? []) {
    const colour = Object.assign(part.encoding.color, {
      legend: null,
      scale: { domain: [...colours.keys()], range: [...colours.values()] },
    });
    part.data.values = part.data.values.filter((row) => !hidden.has(String(row[colour.field])));
  }
  // The service gives bars their width for a plot of its own size.
  for (const { mark } of own.layer ?? [])
    if (mark.type === "bar" && mark.size) mark.size = Math.min((mark.size * (width - 80)) / spec.width, 40);
  own.config.axisX = { ...own.config.axisX, labelSeparation: 8 };
  if (own.concat) own.columns = Math.max(1, Math.min(own.concat.length, Math.floor(width / 185)));
  for (const panel of own.concat ?? []) panel.width = width / own.columns - 70;
  for (const panel of own.vconcat ?? []) panel.width = Math.max(width - 220, 120);
  if (width < 480) own.config.legend = { ...own.config.legend, orient: "bottom", direction: "horizontal" };
  return own.layer ? { ...own, width, autosize: { type: "fit-x", contains: "padding" } } : own;
}

// The figures as headers and rows of text: the service's readings, or else what the marks' own tooltips show.
function tableOf(spec, hidden, prefix) {
  const { readings } = spec.usermeta;
  if (readings) {
    const kept = [...readings.columns.keys()].filter((place) => !hidden.has(readings.columns[place].series));
    const rows = readings.rows.map(([at, ...cells]) => [
      Number.isInteger(at) ? String(at) : shown(at),
      ...kept.map((place) => cells[place] ?? ""),
    ]);
    return [[readings.x, ...kept.map((place) => columnTitle(readings.columns[place], prefix))], rows];
  }
  const tipped = partsOf(spec).filter((part) => part.encoding.tooltip);
  const parts = spec.layer ? tipped.slice(0, 1) : tipped;
  const headers = [...new Set(parts.flatMap((part) => part.encoding.tooltip.map((tip) => tip.title)))];
  const formats = {};
  function text({ format }, value) {
    if (value == null || !format) return String(value ?? "");
    formats[format] ??= window.vega.defaultLocale().format(format);
    return formats[format](value);
  }
  const rowOf = (tips, values) =>
    headers
      .map((title) => tips.find((tip) => tip.title === title))
      .map((tip) => (tip ? text(tip, values[tip.field]) : ""));
  return [headers, parts.flatMap((part) => part.data.values.map((values) => rowOf(part.encoding.tooltip, values)))];
}

function csvOf(rows) {
  const quoted = (text) => `"${(/^[=+@\t\r]|^-[^\d.]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
  return new Blob([`\ufeff${rows.map((row) => row.map(quoted).join(",")).join("\r\n")}\r\n`], { type: "text/csv" });
}

// `beside` are the ids of results to draw with it. `onload` is told of each specification.
export function chart(item, name, { beside = [], onload } = {}) {
  const [head, tools, plot, figures] = [
    h("div"),
    h("div", { class: "actions" }),
    h("div", { class: "plot" }, h("p", { class: "empty" }, "Drawing…")),
    h("div", { hidden: true }),
  ];
  // The tooltip is part of the figure, so it leaves with the page.
  const [tooltip, cursor] = [
    h("div", { class: "tooltip", role: "status", hidden: true }),
    h("div", { class: "cursor", hidden: true }),
  ];
  const stage = h("div", { class: "stage", tabindex: 0, role: "group" }, plot, cursor, tooltip);
  const [query, hidden] = [new URLSearchParams(beside.map((id) => ["beside", id])), new Set()];
  const address = (format) => `${item.url}/charts/${name}.${format}${query.size ? `?${query}` : ""}`;
  let given, spec, colours, view, prefix, width, at;

  // It stands below the plot, where it hides none of it.
  function showTooltip(title, lines) {
    const swatch = (colour) => colour && h("i", { class: "swatch", style: `background: ${colour}` });
    fill(
      tooltip,
      title && h("strong", {}, title),
      h(
        "dl",
        {},
        lines.map(([label, text, colour]) => h("div", {}, h("dt", {}, swatch(colour), label), h("dd", {}, text))),
      ),
    );
    tooltip.hidden = false;
  }
  const hide = () => (tooltip.hidden = cursor.hidden = true);
  const left = () => view.origin()[0] + view.padding().left;
  const pointed = (event) => event.clientX - stage.getBoundingClientRect().left;

  function read(place) {
    const { x, columns, rows } = spec.usermeta.readings;
    at = Math.max(0, Math.min(place, rows.length - 1));
    const [value, ...cells] = rows[at];
    const colourOf = (series) => [...colours].find(([each]) => String(each) === series)?.[1];
    const lines = columns.flatMap((column, index) =>
      cells[index] && !hidden.has(column.series)
        ? [[columnTitle(column, prefix), cells[index], colourOf(column.series)]]
        : [],
    );
    const position = left() + view.scale("x")(value);
    Object.assign(cursor.style, {
      left: `${position}px`,
      top: `${view.origin()[1] + view.padding().top}px`,
      height: `${view.height()}px`,
    });
    cursor.hidden = false;
    showTooltip(`${x}: ${Number.isInteger(value) ? value : shown(value)}`, lines);
  }

  function onpointer(event) {
    if (!view || !spec.usermeta.readings?.rows.length) return;
    const wanted = view.scale("x").invert(pointed(event) - left());
    const distances = spec.usermeta.readings.rows.map(([value]) => Math.abs(value - wanted));
    read(distances.indexOf(Math.min(...distances)));
  }
  for (const type of ["pointermove", "pointerdown"]) stage.addEventListener(type, onpointer);
  stage.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  stage.addEventListener("blur", hide);
  stage.addEventListener("keydown", (event) => {
    const next = { ArrowLeft: (at ?? 1) - 1, ArrowRight: (at ?? -1) + 1, Home: 0, End: Infinity }[event.key];
    if (event.key === "Escape") hide();
    if (next === undefined || !view || !spec.usermeta.readings?.rows.length) return;
    event.preventDefault();
    read(next);
  });

  async function draw() {
    width = figure.clientWidth;
    if (!figures.hidden)
      return fill(figures, await tableOfTexts(spec.title.text, ...tableOf(spec, hidden, prefix), (place) => place > 0));
    if (!stage.clientWidth) return;
    const ofMark = (_handler, _event, _item, value) => (value ? showTooltip("", Object.entries(value)) : hide());
    const target = h("div", { role: "img", "aria-label": `${spec.title.text}. Its figures are under Table.` });
    const options = {
      actions: false,
      renderer: "canvas",
      defaultStyle: false,
      tooltip: spec.usermeta.readings ? false : ofMark,
    };
    const drawn = await window.vegaEmbed(target, fitted(spec, stage.clientWidth, colours, hidden), options);
    view?.finalize();
    view = drawn.view;
    fill(plot, target);
    target.setAttribute("role", "img");
    target.setAttribute("aria-label", `${spec.title.text}. Its figures are under Table.`);
  }

  const failed = (problem) => fill(plot, problemNotice(problem));
  const toggle = button(
    "Table",
    () => {
      [stage.hidden, figures.hidden] = [figures.hidden, stage.hidden];
      toggle.textContent = figures.hidden ? "Table" : "Chart";
      draw().catch(failed);
    },
    "quiet small",
  );
  const fileName = (ending) => `${spec.title.text.replaceAll(/[^\p{L}\d]+/gu, "-")}.${ending}`;
  const saving = (format) =>
    button(format.toUpperCase(), () => download(address(format), fileName(format)).catch(failed), "quiet small");
  const csv = button(
    "CSV",
    () => {
      const [headers, rows] = tableOf(spec, hidden, prefix);
      save(csvOf([headers, ...rows]), fileName("csv"));
    },
    "quiet small",
  );

  async function load() {
    [given] = await Promise.all([call(address("json")), chartLibrary()]);
    await show();
  }

  async function show() {
    spec = themed(given);
    colours = coloursOf(spec);
    prefix = spec.layer?.find(seriesChannel)?.encoding.color.field === "age" ? "Age " : "";
    const chip = ([series, colour]) => {
      const onchange = (event) => draw(hidden[event.target.checked ? "delete" : "add"](String(series)));
      return h(
        "label",
        { class: "chip" },
        h("input", {
          type: "checkbox",
          checked: !hidden.has(String(series)),
          onchange,
          style: `accent-color: ${colour}`,
        }),
        prefix + readable(series),
      );
    };
    const picker = ([parameter, { values, value }]) => {
      const onchange = (next) =>
        load(query.set(parameter, next)).then(() => tools.querySelector(`[name=${parameter}]`)?.focus(), failed);
      return labelled(
        kindOf(item) === "scenarios" ? "Series" : words(parameter),
        select(
          values.map((each) => [each, each]),
          value,
          onchange,
          { name: parameter },
        ),
      );
    };
    stage.setAttribute("aria-label", spec.title.text);
    fill(head, h("h2", {}, spec.title.text), h("p", { class: "hint" }, [spec.title.subtitle].flat().join(". ")));
    const choices = Object.entries(spec.usermeta.choices ?? {}).filter(([, { values }]) => values.length > 1);
    fill(
      tools,
      colours.size > 1 &&
        h("div", { class: "chips", role: "group", "aria-label": "Series shown" }, [...colours].map(chip)),
      choices.map(picker),
    );
    onload?.(spec);
    await draw();
  }

  const figure = h(
    "figure",
    { class: "card", "data-chart": name },
    head,
    tools,
    stage,
    figures,
    h("div", { class: "actions end" }, toggle, csv, saving("svg"), saving("png")),
  );
  figure.addEventListener("theme", () => given && show().catch(failed));
  const watcher = new ResizeObserver(() => {
    if (figure.isConnected) return spec && figures.hidden && figure.clientWidth !== width && draw().catch(failed);
    view?.finalize();
    watcher.disconnect();
  });
  load().then(() => watcher.observe(figure), failed);
  return figure;
}
