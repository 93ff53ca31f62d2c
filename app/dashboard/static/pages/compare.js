// Two results side by side: their figures, the assumptions in which they differ, and their charts.

import { call, listOf } from "../api.js";
import { chart } from "../chart.js";
import {
  button,
  card,
  fill,
  fold,
  h,
  heading,
  hint,
  labelled,
  link,
  notice,
  problemNotice,
  select,
  table,
} from "../dom.js";
import { choicesOf } from "../forms/pickers.js";
import { partnerOf } from "../forms/sending.js";
import { errorOf, formatted, isExample, KINDS, pageOf, titleOf } from "../text.js";
import { follow } from "./jobs.js";
import { bySection, chartNames } from "./result.js";

// Rows of both reports by their section and label, each with what the first and the second have there.
function paired(first, second) {
  const rows = new Map();
  [first, second].forEach((own, side) => {
    for (const row of own) {
      const key = `${row.section}\n${row.label}`;
      if (!rows.has(key)) rows.set(key, { section: row.section, label: row.label, sides: [undefined, undefined] });
      rows.get(key).sides[side] = row;
    }
  });
  return [...rows.values()];
}

// A figure's note names the years that it is of, and figures of different years have no difference.
const yearsOf = (figure) => figure?.note?.match(/\b(1[89]|2\d)\d\d\b/g)?.join(" to ");

function difference([a, b]) {
  if (yearsOf(a) !== yearsOf(b)) return ["", ""];
  if (typeof a?.value !== "number" || typeof b?.value !== "number" || a.value === b.value) return ["", ""];
  const [change, sign] = [b.value - a.value, b.value > a.value ? "+" : ""];
  return [
    sign + formatted(change, a.format),
    a.value && a.format !== "percent" ? sign + formatted(change / Math.abs(a.value), "percent") : "",
  ];
}

function figures(title, rows) {
  const line = ({ label, sides }) => [
    label,
    ...sides.map((figure) =>
      figure
        ? [
            h("span", { class: figure.format === "text" && "prose" }, formatted(figure.value, figure.format)),
            hint(errorOf(figure)),
            yearsOf(sides[0]) !== yearsOf(sides[1]) && hint(yearsOf(figure)),
          ]
        : "–",
    ),
    ...difference(sides),
  ];
  const made = table(title, [title, "A", "B", "B less A", "Change"], rows.map(line), (place) => place > 0);
  return h("div", { class: "compared" }, made);
}

// A chart that can hold both is drawn once. Any other is drawn for each.
function charts(a, b, names) {
  return names.map((name) => {
    const place = h("div", { class: "charts" });
    let isDecided;
    const onload = (spec) => {
      if (isDecided) return;
      isDecided = true;
      if (spec.usermeta.overlays) return;
      place.append(chart(b, name));
      for (const [side, figure] of [...place.children].entries())
        figure.prepend(h("p", { class: "badge side" }, "AB"[side]));
    };
    place.append(chart(a, name, { beside: [b.id], onload }));
    return place;
  });
}

async function comparison(kind, a, b) {
  const [first, second, ...names] = await Promise.all([
    call(`${a.url}/report`),
    call(`${b.url}/report`),
    chartNames(a),
    chartNames(b),
  ]);
  const [rows, stated] = [paired(first.figures, second.figures), paired(first.assumptions, second.assumptions)];
  const differ = ({ sides }) => sides[0]?.text !== sides[1]?.text;
  const assumed = (title, some) =>
    table(
      title,
      ["Assumption", "A", "B"],
      some.map(({ section, label, sides }) => [[label, hint(section)], ...sides.map((each) => each?.text ?? "–")]),
    );
  const outcome = h("div", { class: "stack" });
  async function explain() {
    const job = await follow(
      await call("/v1/movements", { method: "POST", body: { from_id: a.id, to_id: b.id } }),
      outcome,
    );
    if (job.error) throw job.error;
    if (job.result_url && outcome.isConnected) location.hash = pageOf(job.result_url);
  }
  const movement =
    kind === "valuations" &&
    h(
      "div",
      {},
      button("Explain the movement from A to B", () =>
        explain().catch((problem) => fill(outcome, problemNotice(problem))),
      ),
    );
  const key = rows.filter(({ sides }) => sides.some((figure) => figure?.key));
  const [changed, common] = [stated.filter(differ), stated.filter((row) => !differ(row))];
  const warnings = [...new Set([...first.warnings, ...second.warnings])].map(
    (text) =>
      `${[first.warnings.includes(text) && "A", second.warnings.includes(text) && "B"].filter(Boolean).join(" and ")}: ${text}`,
  );
  return [
    card(
      "Key figures",
      h("div", { class: "stack", "data-key-figures": true }, figures("Figure", key), movement, outcome),
    ),
    card(
      "Assumptions that differ",
      h(
        "div",
        { class: "stack", "data-differences": true },
        changed.length ? assumed("Assumptions that differ", changed) : h("p", { class: "empty" }, "None."),
        common.length > 0 && fold("Those that they share", () => assumed("Shared assumptions", common)),
      ),
    ),
    notice("warning", "Warnings", warnings),
    charts(
      a,
      b,
      names[0].filter((name) => names[1].includes(name)),
    ),
    card(
      "All figures",
      h(
        "div",
        { class: "stack" },
        bySection(rows).map(([section, own]) => figures(section, own)),
      ),
    ),
  ];
}

export async function comparePage(query) {
  const [[askedKind, askedA], askedB] = [(query.get("a") ?? "").split("/"), query.get("b")];
  const latest = (await call("/v1/resources?limit=1")).items[0];
  const kind = Object.hasOwn(KINDS, askedKind)
    ? askedKind
    : isExample(latest)
      ? "valuations"
      : latest.url.split("/").at(-2);
  const { items } = await call(listOf(kind));
  async function find(id) {
    if (!items.some((item) => item.id === id)) items.push(await call(`/v1/${kind}/${encodeURIComponent(id)}`));
    return items.find((item) => item.id === id);
  }
  const own = items.filter((item) => !isExample(item));
  // Unless both are given, the earlier of the two stands first.
  let [a, b] = [askedA ? await find(askedA) : own[0], askedB && (await find(askedB))];
  if (a && !b) {
    b = askedA ? items.find((item) => item.id === partnerOf(a.id)) : own[1];
    if (b && b.created_at < a.created_at) [a, b] = [b, a];
  }
  const go = (first, second) => (location.hash = `#/compare?a=${kind}/${first ?? ""}${second ? `&b=${second}` : ""}`);
  const side = (label, item, onchange) =>
    h(
      "div",
      { class: "broad" },
      labelled(label, select([...(item ? [] : [["", "Choose…"]]), ...choicesOf(items)], item?.id ?? "", onchange)),
      item && hint(link(`Open ${titleOf(item)}`, pageOf(item.url))),
    );
  const kinds = labelled(
    "Kind",
    select(Object.entries(KINDS), kind, (next) => (location.hash = `#/compare?a=${next}/`)),
  );
  const pickers = h(
    "div",
    { class: "fields" },
    kinds,
    side("A", a, (id) => go(id, b?.id)),
    side("B", b, (id) => go(a?.id, id)),
  );
  const lead = [
    "Two results side by side. To score models against the past, ",
    link("compare models", "#/backtests"),
    ".",
  ];
  return [heading("Compare", lead), card(null, pickers), a && b && (await comparison(kind, a, b))];
}
