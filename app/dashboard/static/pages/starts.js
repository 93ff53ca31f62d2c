// What a form starts with: the request of a result that is run again, or what follows from the result that led here.

import { call, listOf, openapi } from "../api.js";
import { Form } from "../forms/form.js";
import { indexWidget } from "../forms/hedges.js";
import { mortalityWidget, studyGroupWidget } from "../forms/mortality.js";
import { PICKERS } from "../forms/pickers.js";
import { changesOf, isObject, pruned, same, without } from "../forms/schema.js";
import { asked } from "../forms/sent.js";
import { membersOf, mortalityFrom, SEXES, sexOf, sourcesOf } from "../forms/sources.js";
import { ageDifferenceWidget } from "../forms/spouses.js";
import { kindOf } from "../text.js";

export const today = () => new Date().toLocaleDateString("sv");

// A form states a whole basis. The route's own schema requires nothing, since `from_id` may give the rest.
export function requestSchema(description, kind) {
  if (kind === "bases") return { $ref: "#/components/schemas/BasisRequest" };
  if (kind === "scenarios") return { $ref: "#/components/schemas/ScenariosJson" };
  return description.paths[`/v1/${kind}`].post.requestBody.content["application/json"].schema;
}

// `?again=` and `?from=` each hold a kind and an id, as fits/ID.
export const queried = async (query, name) =>
  /^[\w-]+\/[\w-]+$/.test(query.get(name) ?? "") ? call(`/v1/${query.get(name)}`) : undefined;

export async function newForm(state, build, widgets = []) {
  return new Form(await openapi(), state, build, [
    ...widgets,
    ...PICKERS,
    ageDifferenceWidget,
    indexWidget,
    mortalityWidget,
    studyGroupWidget,
  ]);
}

// A stored reserve repeats in its contract what it took from its basis. Kept, that would outlast a change of basis.
async function withoutInherited(request, stored) {
  const basis = (await call(`/v1/bases/${stored.basis_id}`)).request;
  const inherited = (name) => basis.products[stored.contract.product]?.[name] ?? basis[name];
  const contract = without(request.contract, "death_benefit_frequency", "death_benefit_timing");
  for (const name of ["expenses", "lapses"]) {
    if (same(stored.contract[name], inherited(name))) delete contract[name];
    else if (stored.contract[name] && inherited(name)) contract[name] ??= {};
  }
  const rates = Object.keys(inherited("disability") ?? {});
  if (rates.every((name) => same(stored.contract[name], inherited("disability")[name])))
    for (const name of rates) delete contract[name];
  const { death_benefit_frequency: frequency, death_benefit_timing: timing } = stored.contract;
  const isOwn =
    frequency && !same({ frequency, timing }, inherited("claims") ?? { frequency: "continuous", timing: "arrears" });
  return {
    ...request,
    contract: { ...contract, ...(isOwn && { death_benefit_frequency: frequency, death_benefit_timing: timing }) },
  };
}

async function sexOfSource({ population, projection_id }) {
  const name = population ?? (projection_id && (await call(`/v1/projections/${projection_id}`)).population);
  return name && (sexOf(name) ?? "total");
}

export async function requestAgain(item) {
  const [description, kind] = [await openapi(), kindOf(item)];
  const sent = asked(item.id);
  let request = without(pruned(description, requestSchema(description, kind), sent ?? item.request), "name");
  if (sent) return request;
  if (kind === "studies" && item.request.graduation === null) request.graduation = null;
  // These were taken from the data, and must follow them if they change.
  if (kind === "life-tables" && request.sex === (await sexOfSource(request.source))) delete request.sex;
  if (
    kind === "projections" &&
    same(request.life_expectancy_ages, [...new Set([item.ages[0], Math.max(item.ages[0], 65)])])
  )
    delete request.life_expectancy_ages;
  // A stored treaty has the fee or the amount that was found, which must be found again if anything changes.
  for (const [place, { solved }] of (item.treaties ?? []).entries())
    if (solved) request.treaties[place][solved] = "solve";
  if (!request.basis_id || kind === "profit-tests") return request;
  request = without(request, "mortality", "interest", "valuation_date", "correlation");
  return kind === "reserves" ? withoutInherited(request, item.request) : request;
}

// The request that stores `basis` as a change to the stored one that it was edited from.
export async function derivation(from, basis) {
  const description = await openapi();
  const changes = changesOf(description, requestSchema(description, "bases"), await requestAgain(from), basis);
  return { from_id: from.id, ...changes };
}

// The life that the result which led here is about. A calibration holds for its first age alone.
export function lifeOf(item) {
  const projected = kindOf(item) === "projections" ? membersOf(item).map((each) => each.population) : undefined;
  const [only, other] = projected ??
    item.populations ??
    item.mortality_columns ?? [item.population ?? item.request?.population];
  const sex = !other && sexOf(only);
  return { ...(sex && { sex }), ...(kindOf(item) === "calibrations" && { age: item.ages[0] }) };
}

export const LAPSING = ["lapse", "surrender", "withdrawal"];
// A basis's last lapse rate goes on for ever, so it must rest on this many lapses.
const LEAST_LAPSES = 10;

// A study's crude rates, for as long as its policy years run on from the first.
function lapsesOf({ by_policy_year: rows }) {
  const unbroken = rows.filter((row, place) => row.group.policy_year === place + 1);
  const trusted = unbroken.slice(0, unbroken.findLastIndex((row) => row.deaths >= LEAST_LAPSES) + 1);
  return trusted.length ? { rate: trusted.map((row) => Number((row.q ?? 1 - Math.exp(-row.rate)).toFixed(4))) } : {};
}

// A new basis, on the mortality, the lapses or the curve of the result that led here.
export async function basisFrom(form, item) {
  const basis = { valuation_date: today(), interest: { type: "annual" } };
  const kind = item && kindOf(item);
  if (kind === "curves") basis.interest = { type: "curve", curve_id: item.id };
  if (kind === "calibrations") basis.mortality = { ...item.mortality, age: item.ages[0] };
  if (kind === "studies" && LAPSING.includes(item.decrement)) return { ...basis, lapses: lapsesOf(item) };
  if (!["projections", "fits", "tables", "studies"].includes(kind)) return basis;
  for (const each of ["projections", "fits", "tables", "studies"]) {
    const page = await call(listOf(each));
    form.fetched[listOf(each)] = page;
    if (each === kind && !page.items.some((listed) => listed.id === item.id)) page.items.push(item);
  }
  const source = sourcesOf(form).find((each) => each.items.some((listed) => listed.id === item.id));
  return isObject(source) ? { ...basis, mortality: mortalityFrom(source, SEXES) } : basis;
}
