// Pricing a contract and valuing a book. Each takes a stored basis, or assumptions that are stored as a new one.

import { call, listOf } from "../api.js";
import { card, h, heading } from "../dom.js";
import { CONTRACTS } from "../forms/contracts.js";
import { choose } from "../forms/controls.js";
import { groupsOf } from "../forms/fields.js";
import { choicesOf, openLink } from "../forms/pickers.js";
import { sendingForm } from "../forms/sending.js";
import { isExample, kindOf } from "../text.js";
import { basisFrom, lifeOf, newForm, queried, requestAgain } from "./starts.js";

const OF_A_BASIS = ["basis_id", "mortality", "interest", "valuation_date", "correlation"];
const NEW = "new";

function basisCard(form, request, pointer) {
  const place = { owner: { id: request.basis_id ?? NEW }, key: "id", pointer: `${pointer}/basis_id`, label: "Basis", required: true, wide: true };
  const choices = [[NEW, request.basis_id ? "New assumptions, starting from these" : "New assumptions, set below"], ...choicesOf(form.need(listOf("bases"))?.items ?? [])];
  async function onchoose(id) {
    // New assumptions are mostly a change to those that were in sight.
    if (id === NEW) Object.assign(form, { typed: {} }).state.basis = await requestAgain(form.resource("bases", request.basis_id));
    form.set({ owner: request, key: "basis_id" }, id === NEW ? undefined : id);
  }
  const picker = choose(form, place, choices, { onchoose });
  if (!request.basis_id) return card("2. Assumptions", form.request("BasisRequest", form.state.basis, "/basis", { lead: h("div", { class: "wide picker" }, picker), inSight: ["valuation_date", "mortality", "interest", "expenses", "lapses"] }));
  const stated = form.need(`/v1/bases/${request.basis_id}/report`)?.assumptions.filter((each) => each.section === "Basis") ?? [];
  const summary = h("dl", { class: "pairs" }, stated.map((each) => h("div", {}, h("dt", {}, each.label), h("dd", {}, each.text))));
  return card("2. Assumptions", h("div", { class: "stack" }, h("div", { class: "picker" }, picker), summary, openLink("bases", request.basis_id)));
}

// `name` is the request's in the form's state.
async function valuingPage(query, kind, name, start, build, verb) {
  const [from, again] = await Promise.all([queried(query, "from"), queried(query, "again")]);
  const request = again ? await requestAgain(again) : start;
  const form = await newForm({ [name]: request }, build);
  form.state.basis = await basisFrom(form, from);
  const source = from && kindOf(from);
  if (from && request.contract) Object.assign(request.contract, lifeOf(from));
  if (source === "portfolios") request.portfolio_id = from.id;
  if (source === "bases") request.basis_id = from.id;
  else if (!again && (!from || source === "portfolios")) request.basis_id = (await call(listOf("bases"))).items.find((item) => !isExample(item))?.id;
  async function steps(make, state) {
    const basis = state[name].basis_id ?? (await make("bases", state.basis, { at: "/basis", reuse: true, title: "Preparing the basis" })).id;
    return `#/${kind}/${(await make(kind, { ...state[name], basis_id: basis }, { at: `/${name}`, title: "Valuing" })).id}`;
  }
  await form.open();
  return sendingForm(form, verb, steps);
}

export async function pricePage(query) {
  function build(form) {
    const { reserve } = form.state;
    const assumptions = basisCard(form, reserve, "/reserve");
    const groups = groupsOf({ root: reserve }, form);
    // Only a contract that never had a sex starts at the first group. One that the basis lacks must be chosen anew.
    if (groups && reserve.contract.type !== "multi_state" && !form.state.hadSex) reserve.contract.sex ??= groups[0];
    form.state.hadSex ||= Boolean(reserve.contract.sex);
    return [card("1. Contract", form.request("ReserveRequest", reserve, "/reserve", { omit: OF_A_BASIS })), assumptions];
  }
  const start = { contract: { type: "annuity", ...CONTRACTS.annuity.start } };
  const form = await valuingPage(query, "reserves", "reserve", start, build, "Price");
  return [heading("Price a contract", "Its value, or the premium that pays for it, and its reserve in each later year."), form];
}

export async function valuePage(query) {
  const build = (form) => {
    const { valuation } = form.state;
    return [
      card("1. Policies", form.request("ValuationRequest", valuation, "/valuation", { only: ["portfolio_id"] })),
      basisCard(form, valuation, "/valuation"),
      card("3. Results", form.request("ValuationRequest", valuation, "/valuation", { omit: [...OF_A_BASIS, "portfolio_id"] })),
    ];
  };
  const form = await valuingPage(query, "valuations", "valuation", { capital: { methods: ["standard"] } }, build, "Value");
  return [heading("Value a book", "The best estimate of every policy, with its run-off risk, Solvency II capital and a report."), form];
}
