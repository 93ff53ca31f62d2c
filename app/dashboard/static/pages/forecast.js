// Forecasting a population: its fits, and one projection of them all.

import { call } from "../api.js";
import { card, heading } from "../dom.js";
import { ticks } from "../forms/controls.js";
import { same, without } from "../forms/schema.js";
import { remember, sendingForm } from "../forms/sending.js";
import { membersOf, sexOf } from "../forms/sources.js";
import { words } from "../text.js";
import { newForm, queried, requestAgain } from "./starts.js";

function build(form) {
  const { fit, projection } = form.state;
  const dataset = fit.dataset_id && form.resource("datasets", fit.dataset_id);
  const identity = dataset && [dataset.populations, dataset.ages, dataset.years];
  if (dataset && !same(form.state.identity, identity)) {
    const sexes = dataset.populations.filter(sexOf);
    const usual = sexes.length === 2 ? sexes : dataset.populations.slice(0, 1);
    const populations = same(form.state.identity?.[0], dataset.populations) ? form.state.populations : usual;
    Object.assign(form.state, { identity, populations });
  }
  const at = {
    owner: form.state,
    key: "populations",
    pointer: "/fit/populations",
    label: "Populations",
    required: true,
  };
  const lead =
    dataset &&
    ticks(
      form,
      at,
      dataset.populations.map((name) => [name, words(name)]),
      form.state.populations,
      (names) => form.set(at, names),
    );
  return [
    card("1. Data", form.request("FitRequest", fit, "/fit", { only: ["dataset_id"] })),
    dataset &&
      card(
        "2. Whom, and by which model",
        form.request("FitRequest", fit, "/fit", { lead, only: ["ages", "years", "model", "references"] }),
      ),
    dataset &&
      card(
        "3. How far",
        form.request("ProjectionRequest", projection, "/projection", { omit: ["fit_id", "population", "populations"] }),
      ),
  ];
}

// A model of several populations fits them together, so that they follow one trend. Any other fits each alone.
function fitRequests({ fit, populations = [] }, models) {
  const [least, most] = models.find((model) => model.type === (fit.model?.type ?? "auto")).populations;
  if (populations.length > 1 && (least > 1 || fit.model?.pair || (most > 2 && fit.model?.type !== "hybrid"))) {
    return [
      [
        {
          ...without(fit, "dataset_id"),
          populations: populations.map((population) => ({ dataset_id: fit.dataset_id, population })),
        },
        populations,
      ],
    ];
  }
  return populations.map((population) => [{ ...fit, population }, [population]]);
}

async function stateAgain(projection, models) {
  const members = membersOf(projection);
  const request = await requestAgain(await call(`/v1/fits/${projection.request.fit_id}`));
  const dataset = await call(`/v1/datasets/${request.dataset_id ?? request.populations[0].dataset_id}`);
  const state = {
    fit: { model: { type: "auto" }, ...without(request, "population", "populations"), dataset_id: dataset.id },
    projection: without(await requestAgain(projection), "fit_id", "population", "populations"),
    populations: request.populations?.map((choice) => choice.population) ?? members.map((each) => each.population),
    identity: [dataset.populations, dataset.ages, dataset.years],
  };
  for (const [body, [population]] of fitRequests(state, models))
    remember("fits", body, (members.find((each) => each.population === population) ?? members[0]).fit_id);
  return state;
}

export async function forecastPage(query) {
  const [from, again, { items: models }] = await Promise.all([
    queried(query, "from"),
    queried(query, "again"),
    call("/v1/models"),
  ]);
  const form = await newForm(
    again ? await stateAgain(again, models) : { fit: from ? { dataset_id: from.id } : {}, projection: {} },
    build,
  );
  async function steps(make, state) {
    const members = [];
    for (const [body, populations] of fitRequests(state, models)) {
      const fit = await make("fits", body, { at: "/fit", reuse: true, title: "Fitting" });
      members.push(...populations.map((population) => ({ fit_id: fit.id, population })));
    }
    const [first, second] = members;
    const whose = second
      ? {
          fit_id: first.fit_id,
          populations: members.map((each) => (each.fit_id === first.fit_id ? each.population : each)),
        }
      : first;
    return `#/projections/${(await make("projections", { ...state.projection, ...whose }, { at: "/projection", title: "Forecasting" })).id}`;
  }
  await form.open();
  return [
    heading(
      "Forecast a population",
      "From deaths and exposures, or from rates, to future mortality with its uncertainty.",
    ),
    sendingForm(form, "Forecast", steps),
  ];
}
