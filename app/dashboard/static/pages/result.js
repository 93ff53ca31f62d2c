// The page of one result or upload: what it is, its figures, what it rests on, and what can be done next.

import { call, curl, curlFold, download, openapi, send } from "../api.js";
import { chart } from "../chart.js";
import { dataTable } from "../data-table.js";
import { button, card, fill, fold, h, hint, link, notice, pairs, problemNotice, spoken } from "../dom.js";
import { membersOf } from "../forms/sources.js";
import { errorOf, formatted, isExample, KINDS, kindOf, pageOf, shown, titleOf, when, words } from "../text.js";
import { listing } from "./library.js";
import { approval, makeLive } from "./live.js";
import { LAPSING } from "./starts.js";

const USES = { "Price a contract": "price", "Value a book": "value", "Set a basis": "bases" };
// The pages that can start from each kind.
const NEXT = {
  datasets: {
    Forecast: "forecast",
    "Compare models": "backtests",
    "Make a life table": "life-tables",
    Diagnose: "diagnostics",
  },
  fits: { Project: "projections", ...USES },
  projections: { ...USES, "Make a life table": "life-tables" },
  tables: { ...USES, "Make a life table": "life-tables" },
  curves: USES,
  studies: USES,
  calibrations: { "Price a contract": "price" },
  bases: {
    "Price a contract": "price",
    "Build a rate table": "profit",
    "Value a book": "value",
    "Generate scenarios": "scenarios",
  },
  scenarios: { "Value savings": "savings" },
  portfolios: { "Value it": "value", "Price a pension deal": "pensions", "Value savings": "savings" },
  records: { "Study them": "studies" },
  experience: { "Fit a regression": "regressions", "Study it": "studies" },
  valuations: { "Roll forward": "year-end", "Explain the movement to it": "movements" },
};
// The table that is itself the answer, and so stands open above the charts.
const ANSWERS = { "life-tables": "values", "profit-tests": "rate_table" };
// The charts that are the answer. Of any other kind, it is the last in its list.
const LEADING = {
  studies: ["ratio_by_age", "graduation"],
  reserves: ["curve", "cash_flows"],
  backtests: ["leaderboard", "errors"],
  bases: ["annuities"],
  fits: ["fitted"],
  "profit-tests": ["signature", "sources"],
};

async function pageAgain(item) {
  const kind = kindOf(item);
  if (kind === "quotes") return undefined;
  if (kind === "profit-tests") return "profit";
  if (item.request.basis_id && kind === "reserves") return "price";
  if (item.request.basis_id && kind === "valuations")
    return item.request.buy_in || item.request.treaties?.some((each) => /swap|forward/.test(each.type))
      ? "pensions"
      : item.accounts
        ? "savings"
        : "value";
  if (kind !== "projections") return kind;
  const { request } = await call(`/v1/fits/${item.request.fit_id}`);
  return new Set(request.populations?.map((choice) => choice.dataset_id)).size > 1 ? kind : "forecast";
}

export async function chartNames(item) {
  return (await openapi()).paths[`/v1/${kindOf(item)}/{id}/charts`] ? (await call(`${item.url}/charts`)).items : [];
}

export const bySection = (rows) => [...Map.groupBy(rows, (row) => row.section)];

function title(item, failed) {
  const place = h("div", { class: "title" });
  const show = () => {
    const name = titleOf(item);
    fill(place, h("h1", {}, name), !isExample(item) && button("Rename", edit, "link"));
    document.title = `${name} · Mortalis`;
  };
  function edit() {
    const input = h("input", { value: place.querySelector("h1").textContent, maxlength: 200, "aria-label": "Name" });
    async function onsubmit(event) {
      event.preventDefault();
      const body = { name: input.value.trim() || null };
      await send(item.url, { method: "PATCH", body }).then(() => Object.assign(item, body), failed);
      show();
      place.querySelector("button").focus();
    }
    fill(
      place,
      h("form", { class: "actions", onsubmit }, input, h("button", {}, "Save"), button("Cancel", show, "quiet")),
    );
    input.select();
  }
  show();
  return place;
}

// A note that starts with ± says what the error is, and so follows it.
const errorWithNote = (figure) =>
  figure.note?.startsWith("± ") ? `${errorOf(figure)} (${figure.note.slice(2)})` : errorOf(figure);
const noteOf = (figure) => !figure.note?.startsWith("± ") && figure.note;

// Where a valuation has one of these, it is what the user came for. The last leads.
const SOUGHT = [/^Hedge effectiveness/, /^(Fee|Buy-in price|Cost of the guarantees)/];
const rankOf = (figure) => SOUGHT.findIndex((pattern) => pattern.test(figure.label));

const largestMoney = ({ figures }) =>
  Math.max(0, ...figures.filter((figure) => figure.format === "money").map((figure) => Math.abs(figure.value)));

export function keyFigures(report) {
  const largest = largestMoney(report);
  const one = (figure) =>
    h(
      "div",
      {},
      h("dt", {}, figure.label),
      h(
        "dd",
        {},
        h(
          "span",
          { class: figure.format === "text" ? "big prose" : "big" },
          formatted(figure.value, figure.format, largest),
        ),
        hint(errorWithNote(figure)),
        hint(noteOf(figure)),
      ),
    );
  const key = report.figures.filter((figure) => figure.key).toSorted((a, b) => rankOf(b) - rankOf(a));
  return (
    key.length > 0 &&
    h("section", { class: "card", "data-key-figures": true }, h("dl", { class: "figures" }, key.map(one)))
  );
}

// Longer text is set as prose.
const LONGEST_FIGURE = 22;

function allFigures(report) {
  const largest = largestMoney(report);
  const row = (figure) =>
    h(
      "div",
      {},
      h("dt", {}, figure.label, hint(figure.note)),
      h(
        "dd",
        { class: !(figure.format === "text" && String(figure.value).length > LONGEST_FIGURE) && "number" },
        formatted(figure.value, figure.format, largest),
        hint(errorOf(figure)),
      ),
    );
  return h(
    "div",
    { class: "columns" },
    bySection(report.figures).map(([section, figures]) =>
      h("div", {}, h("h3", {}, section), h("dl", { class: "pairs" }, figures.map(row))),
    ),
  );
}

// Those of the result and its basis are in sight. Those of the fits and studies beneath are a click away.
function assumptions(report) {
  const section = ([name, rows], place) =>
    place < 2 ? h("div", {}, h("h3", {}, name), pairs(rows)) : fold(name, () => pairs(rows));
  return (
    report.assumptions.length > 0 &&
    card("Assumptions", h("div", { class: "stack" }, bySection(report.assumptions).map(section)))
  );
}

async function remove(item, isUsed) {
  if (isUsed)
    throw {
      title: "It is in use",
      detail: "Other results rest on it. They are listed under “Used by”, at the foot of this page: delete them first.",
    };
  if (!confirm(`Delete ${titleOf(item)}?`)) return;
  try {
    await send(item.url, { method: "DELETE" });
  } catch (problem) {
    const held = problem.errors?.find((fault) => fault.parameter === "force");
    if (!held) throw problem;
    if (!confirm(`${held.detail} Delete it all the same? The audit log will say so.`)) return;
    await send(`${item.url}?force=true`, { method: "DELETE" });
  }
  location.hash = "#/results";
}

// The list of all kinds leaves out stored quotes, so a basis asks for those too.
async function dependantsOf(item) {
  const kinds = kindOf(item) === "bases" ? ["", "&kind=quote"] : [""];
  const pages = await Promise.all(kinds.map((kind) => call(`/v1/resources?rests_on=${item.id}&limit=10${kind}`)));
  return pages.flatMap((page) => page.items);
}

function actions(item, again, isUsed, failed) {
  const [kind, own] = [kindOf(item), `${kindOf(item)}/${item.id}`];
  const servesNoBasis = kind === "studies" && !["death", ...LAPSING].includes(item.decrement);
  const next = Object.entries((!servesNoBasis && NEXT[kind]) || {}).map(([label, page], place) =>
    link(label, `#/${page}?from=${own}`, place || kind === "valuations" ? "button quiet" : "button"),
  );
  const style = ["valuations", "reserves", "movements", "profit-tests"].includes(kind) ? "" : "quiet";
  const report = button("Report (Excel)", () => download(`${item.url}/export.xlsx`).catch(failed), style);
  const change = again && [
    link("Edit and run again", `#/${again}?again=${own}`, "button quiet"),
    link("Compare", `#/compare?a=${own}`, "button quiet"),
  ];
  const record = [
    kind === "movements" && link("Open the closing valuation", `#/valuations/${item.request.to_id}`, "button quiet"),
    kind === "bases" && link("Derive a basis", `#/bases?again=${own}&derive`, "button quiet"),
    ["bases", "valuations"].includes(kind) && approval(item, failed),
    kind === "bases" && makeLive(item),
  ];
  return h(
    "div",
    { class: "actions" },
    kind === "valuations" ? [report, next] : [next, report],
    change,
    record,
    !isExample(item) && button("Delete", () => remove(item, isUsed).catch(failed), "quiet danger"),
  );
}

// A table and its paths are of one population.
function forecastFiles(item, failed) {
  const members = membersOf(item).map((each) => each.population);
  const ofEach = (label, file) =>
    members.map((name) => [
      members.length > 1 ? `${words(name)}: ${label}` : label,
      `${file}population=${encodeURIComponent(name)}`,
    ]);
  const files = [
    ...ofEach("Table of q (XTbML)", "table.xml?"),
    ["Improvement scale (CSV)", "scale.csv"],
    ...ofEach("1,000 paths (NumPy)", "paths.npy?limit=1000&"),
  ];
  return files.map(([label, file]) =>
    button(label, () => download(`${item.url}/${file}`).catch(failed), "quiet small"),
  );
}

export async function resultPage(kind, id) {
  const item = await call(`/v1/${kind}/${id}`);
  const [names, again, dependants, report] = await Promise.all([
    chartNames(item),
    item.request && pageAgain(item),
    dependantsOf(item),
    call(`${item.url}/report`),
  ]);
  const errors = h("div");
  function failed(problem) {
    fill(errors, problemNotice(problem));
    errors.scrollIntoView({ block: "nearest" });
  }
  const files = kind === "projections" && forecastFiles(item, failed);
  const answer = report.tables.find((each) => each.name === ANSWERS[kind]);
  const instalments = answer && report.tables.find((each) => each.name === "instalments");
  const isMain = (place) => place === 0 && ["backtests", "movements", "valuations"].includes(kind);
  const summary = (each) => `${each.title} (${shown(each.rows)} ${each.rows === 1 ? "row" : "rows"})`;
  const tables = report.tables
    .filter((each) => each !== answer && each !== instalments)
    .map((each, place) => fold(summary(each), () => dataTable(item, each, failed), isMain(place)));
  const isOfPremiums = item.request?.contract?.premium === "solve";
  const answered =
    answer &&
    card(
      answer.title,
      isOfPremiums && hint("Each is for a whole year, unless it is a single premium."),
      await dataTable(item, answer, failed),
      instalments && [h("h3", {}, "Each payment of those premiums"), await dataTable(item, instalments, failed)],
    );
  const leading = LEADING[kind]?.filter((name) => names.includes(name)) ?? names.slice(-1);
  const charts = [...new Set([...leading, ...names])].map((name) => chart(item, name));
  const panels = answered ? [answered, ...charts] : charts;
  // A life table has too many columns to share its row.
  const beside = kind === "life-tables" ? 1 : 2;
  const [first, others] = [panels.slice(0, beside), panels.slice(beside)];
  const warnings = notice("warning", "Warnings", report.warnings);
  const count = report.warnings.length;
  const warned =
    warnings &&
    button(
      `${count} ${count === 1 ? "warning" : "warnings"}`,
      () => warnings.scrollIntoView({ block: "center" }),
      "badge",
    );
  const tablesCard =
    (tables.length > 0 || files) &&
    card(
      "Tables",
      h("div", { class: "stack", "data-tables": true }, tables, files && h("div", { class: "actions" }, files)),
    );
  const sources = report.rests_on.map((each) =>
    h("li", {}, link(titleOf(each), pageOf(each.url)), hint(KINDS[kindOf(each)])),
  );
  const { notes } = report;
  const took = item.compute_seconds >= 1 ? ` in ${shown(item.compute_seconds, 2)}\u00a0s` : "";
  const lead = [
    KINDS[kind],
    item.name && titleOf(item) !== item.label && item.label,
    `made ${when(item.created_at)}${took}`,
  ]
    .filter(Boolean)
    .join(" · ");
  const commands = () =>
    [
      ...(item.request ? [curl(`/v1/${kind}?wait=60`, { method: "POST", body: item.request })] : []),
      curl(item.url),
      curl(`${item.url}/export.xlsx`, { output: "report.xlsx" }),
      ...names.map((name) => curl(`${item.url}/charts/${name}.svg`, { output: `${name}.svg` })),
    ].join("\n");
  return [
    h("div", {}, title(item, failed), h("p", { class: "lead" }, lead, " ", warned)),
    keyFigures(report),
    first.length > 0 && h("div", { class: "charts" }, first),
    h("div", { class: "stack" }, actions(item, again, dependants.length > 0, failed), errors),
    warnings,
    others.length > 0 && h("div", { class: "charts" }, others),
    report.figures.some((figure) => !figure.key) && card("All figures", allFigures(report)),
    h(
      "div",
      { class: "split" },
      assumptions(report),
      h(
        "div",
        { class: "stack" },
        sources.length > 0 && card("Rests on", h("ul", { class: "plain" }, sources)),
        notes.length > 0 &&
          card(
            "Notes",
            h(
              "ul",
              { "data-notes": true },
              notes.map((text) => h("li", {}, spoken(text))),
            ),
          ),
      ),
    ),
    tablesCard,
    dependants.length > 0 && card("Used by", listing("Used by", dependants)),
    curlFold(commands),
  ];
}
