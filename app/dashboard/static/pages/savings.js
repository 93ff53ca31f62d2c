// Valuing accounts and their guarantees, on scenarios that are stored, uploaded or generated for the basis.

import { card, h, heading } from "../dom.js";
import { choose } from "../forms/controls.js";
import { kindOf } from "../text.js";
import { SCENARIOS } from "./making.js";
import { basisCard, policiesCard, resultsCard, valuationFields, valuingForm } from "./valuing.js";

const WAYS = [
  ["generated", "Scenarios generated for this basis"],
  ["stored", "Scenarios that I have stored, or upload"],
  ["volatility", "Each policy's own volatility, with certain interest"],
];

function scenariosCard(form) {
  const { state } = form;
  const way = choose(
    form,
    { owner: state, key: "way", pointer: "/way", label: "Funds follow", required: true, wide: true },
    WAYS,
  );
  if (state.way !== "stored") delete state.valuation.scenarios_id;
  const fields = {
    generated: () =>
      form.request("ScenariosJson", state.scenarios, "/scenarios", {
        omit: ["basis_id", "interest", "valuation_date"],
      }),
    stored: () => valuationFields(form, { only: ["scenarios_id"], needed: ["scenarios_id"] }),
  }[state.way];
  return card("3. Funds", h("div", { class: "stack" }, h("div", { class: "picker" }, way), fields?.()));
}

export async function savingsPage(query) {
  function opened(state, from) {
    if (from && kindOf(from) === "scenarios") state.valuation.scenarios_id = from.id;
    state.way = state.valuation.scenarios_id ? "stored" : query.has("again") ? "volatility" : "generated";
    state.scenarios = structuredClone(SCENARIOS);
  }
  async function completed(request, make, { way, scenarios }) {
    if (way !== "generated") return request;
    const { id } = await make(
      "scenarios",
      { ...scenarios, basis_id: request.basis_id },
      { at: "/scenarios", reuse: true },
    );
    return { ...request, scenarios_id: id };
  }
  const build = (form) => [
    policiesCard(form),
    basisCard(form, form.state.valuation, "/valuation", ["account", "expenses", "lapses"]),
    scenariosCard(form),
    resultsCard(form, "4. Results", ["scenarios_id"], { inSight: ["by", "capital", "stresses"] }),
  ];
  const form = await valuingForm(query, {
    kind: "valuations",
    name: "valuation",
    start: {},
    build,
    verb: "Value",
    opened,
    completed,
  });
  return [
    heading("Value savings", "Unit and non-unit reserves, and the cost of guarantees with their time value."),
    form,
  ];
}
