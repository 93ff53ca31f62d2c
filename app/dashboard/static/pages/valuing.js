// Pricing a contract and valuing a book, and what all pages share that take a stored basis or make a new one.

import { call, listOf } from "../api.js";
import { button, card, h, heading, pairs } from "../dom.js";
import { CONTRACTS } from "../forms/contracts.js";
import { choose } from "../forms/controls.js";
import { groupsOf } from "../forms/fields.js";
import { lackingIn, needsOf } from "../forms/needs.js";
import { basisChoices, openLink, SAME_BASIS } from "../forms/pickers.js";
import { sendingForm } from "../forms/sending.js";
import { isExample, kindOf, words } from "../text.js";
import { basisFrom, lifeOf, newForm, queried, requestAgain } from "./starts.js";

export const OF_A_BASIS = ["basis_id", "mortality", "interest", "valuation_date", "correlation"];
const NEW = "new";

export function basisFields(form, options) {
  if (needsOf(form).includes("inflation")) form.state.basis.inflation ??= { type: "annual" };
  return h("div", { class: "assumptions" }, form.request("BasisRequest", form.state.basis, "/basis", options));
}

// What the policies need and their stored basis lacks. The form is not sent until it is added.
function lackingBox(form, id, add) {
  const basis = form.resource("bases", id)?.request;
  const lacking = basis ? lackingIn(form, basis) : [];
  if (lacking.length === 0) return null;
  const names = lacking.map((path) => words(path.replace(".", ": ")));
  return form.box(
    { label: "The policies need more than this basis states", pointer: "/lacking" },
    [
      h(
        "ul",
        {},
        names.map((name) => h("li", {}, name)),
      ),
      button("Add these to its assumptions", add, "quiet small"),
    ],
    { check: () => "Add these, or choose another basis." },
  );
}

// `inSight` are the assumptions that the page's job needs, besides mortality and interest.
export function basisCard(form, request, pointer, inSight = ["expenses", "lapses"]) {
  const place = {
    owner: { id: request.basis_id ?? NEW },
    key: "id",
    pointer: `${pointer}/basis_id`,
    label: "Basis",
    required: true,
    wide: true,
  };
  const choices = [
    [NEW, request.basis_id ? "New assumptions, starting from these" : "New assumptions, set below"],
    ...basisChoices(form),
  ];
  async function onchoose(id) {
    // New assumptions are mostly a change to those that were in sight.
    if (id === NEW && request.basis_id)
      Object.assign(form, { typed: {} }).state.basis = await requestAgain(form.resource("bases", request.basis_id));
    form.set({ owner: request, key: "basis_id" }, id === NEW ? undefined : id);
  }
  const picker = choose(form, place, choices, { onchoose });
  if (!request.basis_id)
    return card(
      "2. Assumptions",
      basisFields(form, { lead: picker, inSight: ["valuation_date", "mortality", "interest", ...inSight] }),
    );
  const stated =
    form.need(`/v1/bases/${request.basis_id}/report`)?.assumptions.filter((each) => each.section === "Basis") ?? [];
  return card(
    "2. Assumptions",
    h(
      "div",
      { class: "stack" },
      h("div", { class: "picker" }, picker),
      lackingBox(form, request.basis_id, () => onchoose(NEW)),
      pairs(stated),
      openLink("bases", request.basis_id),
    ),
  );
}

// A stored request names its own basis as the statutory one by id, which would outlast a change of basis.
export function offBasis(request) {
  const isSame = request.basis_id && request.statutory?.basis_id === request.basis_id;
  return isSame ? { ...request, statutory: { ...request.statutory, basis_id: SAME_BASIS } } : request;
}

export function onBasis(request, id) {
  const statutory = request.statutory?.basis_id === SAME_BASIS && { statutory: { ...request.statutory, basis_id: id } };
  return { ...request, ...statutory, basis_id: id };
}

// The one live basis for a price, and otherwise the user's latest.
async function likelyBasis(isPrice) {
  const live = isPrice ? (await call("/v1/aliases")).items : [];
  return live.length === 1
    ? live[0].basis_id
    : (await call(listOf("bases"))).items.find((item) => !isExample(item))?.id;
}

// `name` is the request's in the form's state. `opened(state, from)` completes that state, and `completed(request, make,
// state)` gives what is sent.
export async function valuingForm(
  query,
  { kind, name, start, build, verb, widgets, opened, completed = (request) => request },
) {
  const [from, again] = await Promise.all([queried(query, "from"), queried(query, "again")]);
  const request = again ? offBasis(await requestAgain(again)) : start;
  const form = await newForm({ [name]: request }, build, widgets);
  form.state.basis = await basisFrom(form, from);
  const source = from && kindOf(from);
  if (from && request.contract) Object.assign(request.contract, lifeOf(from));
  if (source === "portfolios") request.portfolio_id = from.id;
  if (source === "bases") request.basis_id = from.id;
  else if (!again && (!from || ["portfolios", "scenarios"].includes(source)))
    request.basis_id = await likelyBasis(Boolean(request.contract));
  opened?.(form.state, from);
  async function steps(make, state) {
    const basis =
      state[name].basis_id ??
      (await make("bases", state.basis, { at: "/basis", reuse: true, title: "Preparing the basis" })).id;
    const body = await completed(onBasis(state[name], basis), make, state);
    return `#/${kind}/${(await make(kind, body, { at: `/${name}`, title: "Valuing" })).id}`;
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
    return [
      card("1. Contract", form.request("ReserveRequest", reserve, "/reserve", { omit: OF_A_BASIS })),
      assumptions,
    ];
  }
  const start = { contract: { type: "annuity", ...CONTRACTS.annuity.start } };
  const form = await valuingForm(query, { kind: "reserves", name: "reserve", start, build, verb: "Price" });
  return [
    heading("Price a contract", "Its price, its premium or what a premium buys, and its reserve in each later year."),
    form,
  ];
}

export const valuationFields = (form, options) =>
  form.request("ValuationRequest", form.state.valuation, "/valuation", options);
export const policiesCard = (form, title = "1. Policies") =>
  card(title, valuationFields(form, { only: ["portfolio_id"] }));
export const resultsCard = (form, title, shownElsewhere = [], options = {}) =>
  card(title, valuationFields(form, { omit: [...OF_A_BASIS, "portfolio_id", ...shownElsewhere], ...options }));

export async function valuePage(query) {
  const build = (form) => [
    policiesCard(form),
    basisCard(form, form.state.valuation, "/valuation"),
    resultsCard(form, "3. Results"),
  ];
  const start = { capital: { methods: ["standard"] } };
  const form = await valuingForm(query, { kind: "valuations", name: "valuation", start, build, verb: "Value" });
  return [
    heading(
      "Value a book",
      "The best estimate of every policy, with its run-off risk, Solvency II capital, statutory reserve and a report.",
    ),
    form,
  ];
}
