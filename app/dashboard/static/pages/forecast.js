// Forecasting a population: a fit and a projection for each sex, from one form.

import { call } from "../api.js";
import { card, heading } from "../dom.js";
import { ticks } from "../forms/controls.js";
import { same, without } from "../forms/schema.js";
import { remember, sendingForm } from "../forms/sending.js";
import { sexOf } from "../forms/sources.js";
import { words } from "../text.js";
import { newForm, queried, requestAgain, siblingsOf } from "./starts.js";

// Data above this age are thin, and a longer history than this says little of today's trend.
const [OLDEST, YEARS] = [100, 60];

// The ages and years that a dataset starts with.
export function windowOf(dataset, populations) {
  const own = populations.map((name) => dataset.by_population[name]);
  const shared = (axis) => [Math.max(...own.map((each) => each[axis][0])), Math.min(...own.map((each) => each[axis][1]))];
  const [ages, years] = [shared("ages"), shared("years")];
  const isPooled = own.some((each) => each.periods);
  return { ages: [ages[0], ages[0] < OLDEST ? Math.min(ages[1], OLDEST) : ages[1]], years: [isPooled ? years[0] : Math.max(years[0], years[1] - YEARS + 1), years[1]] };
}

function build(form) {
  const { fit, projection } = form.state;
  const dataset = fit.dataset_id && form.resource("datasets", fit.dataset_id);
  const identity = dataset && [dataset.populations, dataset.ages, dataset.years];
  if (dataset && !same(form.state.identity, identity)) {
    const sexes = dataset.populations.filter(sexOf);
    const populations = sexes.length === 2 ? sexes : dataset.populations.slice(0, 1);
    Object.assign(form.state, { identity, populations });
    Object.assign(fit, windowOf(dataset, populations));
  }
  const at = { owner: form.state, key: "populations", pointer: "/fit/populations", label: "Populations", required: true };
  const lead = dataset && ticks(form, at, dataset.populations.map((name) => [name, words(name)]), form.state.populations, (names) => form.set(at, names));
  return [
    card("1. Data", form.request("FitRequest", fit, "/fit", { only: ["dataset_id"] })),
    dataset && card("2. Whom, and by which model", form.request("FitRequest", fit, "/fit", { lead, only: ["ages", "years", "model", "references"] })),
    dataset && card("3. How far", form.request("ProjectionRequest", projection, "/projection", { omit: ["fit_id", "population"] })),
  ];
}

// A model of several populations fits them together, so that they follow one trend. Any other fits each alone.
function fitRequests({ fit, populations = [] }, models) {
  const [least, most] = models.find((model) => model.type === (fit.model?.type ?? "auto")).populations;
  if (populations.length > 1 && (least > 1 || fit.model?.pair || (most > 2 && fit.model?.type !== "hybrid"))) {
    return [[{ ...without(fit, "dataset_id"), populations: populations.map((population) => ({ dataset_id: fit.dataset_id, population })) }, populations]];
  }
  return populations.map((population) => [{ ...fit, population }, [population]]);
}

async function stateAgain(projection, models) {
  const [siblings, stored] = await Promise.all([siblingsOf(projection), call(`/v1/fits/${projection.request.fit_id}`)]);
  const request = await requestAgain(stored);
  const dataset = await call(`/v1/datasets/${request.dataset_id ?? request.populations[0].dataset_id}`);
  const state = {
    fit: { model: { type: "auto" }, ...without(request, "population", "populations"), dataset_id: dataset.id },
    projection: without(await requestAgain(projection), "fit_id", "population"),
    populations: request.populations?.map((choice) => choice.population) ?? siblings.map((each) => each.population),
    identity: [dataset.populations, dataset.ages, dataset.years],
  };
  for (const [body, [population]] of fitRequests(state, models)) remember("fits", body, (siblings.find((each) => each.population === population) ?? projection).request.fit_id);
  return state;
}

export async function forecastPage(query) {
  const [from, again, { items: models }] = await Promise.all([queried(query, "from"), queried(query, "again"), call("/v1/models")]);
  const form = await newForm(again ? await stateAgain(again, models) : { fit: from ? { dataset_id: from.id } : {}, projection: {} }, build);
  async function steps(make, state) {
    const made = [];
    for (const [body, populations] of fitRequests(state, models)) {
      const fit = await make("fits", body, { at: "/fit", reuse: true, title: "Fitting" });
      for (const population of populations) {
        const request = { ...state.projection, fit_id: fit.id, population };
        made.push(await make("projections", request, { at: "/projection", title: `Forecasting ${words(population).toLowerCase()}` }));
      }
    }
    return `#/projections/${made[0]?.id}`;
  }
  await form.open();
  return [heading("Forecast a population", "From deaths and exposures, or from rates, to future mortality with its uncertainty."), sendingForm(form, "Forecast", steps)];
}
