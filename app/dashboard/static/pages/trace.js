// One policy of a valuation, period by period.

import { call, curl, curlFold } from "../api.js";
import { written } from "../data-table.js";
import { card, h, heading, labelled, link, select } from "../dom.js";
import { without } from "../forms/schema.js";
import { tableOfTexts } from "../tables.js";
import { pageOf, titleOf, words } from "../text.js";
import { keyFigures } from "./result.js";
import { queried } from "./starts.js";

const PERIODS = { yearly: "Year", monthly: "Month" };

function columnsOf(trace) {
  const counts = without(trace.counts, "times", "sum_assured");
  const flows = without(trace.cash_flows, "times", "net");
  const named = (columns) => Object.entries(columns).map(([name, cells]) => [words(name), cells]);
  const all = [
    ...named(counts),
    ...named(flows),
    ["Net cash flow", trace.cash_flows.net],
    ["Discount factor", trace.discount_factors],
    ["Present value", trace.discounted],
    ["Reserve", trace.reserves],
    ["Statutory reserve", trace.statutory_reserves],
    ["Ceded cash flow", trace.ceded_cash_flows?.net],
  ];
  return [[PERIODS[trace.periods], trace.counts.times], ...all.filter(([, cells]) => cells?.some(Boolean))];
}

export async function tracePage(query) {
  const [valuation, policy] = [await queried(query, "of"), query.get("policy")];
  const periods = Object.hasOwn(PERIODS, query.get("periods")) ? `?periods=${query.get("periods")}` : "";
  const path = `${valuation.url}/policies/${encodeURIComponent(policy)}${periods}`;
  const trace = await call(path);
  const values = {
    Value: trace.value,
    "Statutory reserve": trace.statutory,
    ...Object.fromEntries(
      Object.entries(trace.present_values)
        .filter(([, value]) => value)
        .map(([leg, value]) => [`Value of the ${leg}`, value]),
    ),
  };
  const figures = Object.entries(values)
    .filter(([, value]) => value != null)
    .map(([label, value]) => ({ label, value, format: "money", key: true }));
  const columns = columnsOf(trace);
  const headers = columns.map(([label]) => label);
  const rows = trace.counts.times.map((_, place) => columns.map(([, cells]) => cells[place]));
  function onchange(next) {
    query.set("periods", next);
    location.assign(`#/trace?${query}`);
  }
  const picker = labelled(
    "Periods",
    select(
      Object.keys(PERIODS).map((each) => [each, words(each)]),
      trace.periods,
      onchange,
    ),
  );
  return [
    heading(`Policy ${policy}`, [`Row ${trace.row} of its file, in `, link(titleOf(valuation), pageOf(valuation.url))]),
    keyFigures({ figures }),
    card(
      "Trace",
      h(
        "div",
        { class: "stack" },
        h("div", { class: "fields" }, picker),
        await tableOfTexts("Trace", headers, written(headers, rows), () => true),
      ),
    ),
    curlFold(() => curl(path)),
  ];
}
