// The pages that make one resource from one request, and the page that uploads files by themselves.

import { openapi } from "../api.js";
import { card, fill, h, heading, labelled, problemNotice, select } from "../dom.js";
import { factorsOf, livesOf } from "../forms/fields.js";
import { fileInput, UPLOADS } from "../forms/files.js";
import { same } from "../forms/schema.js";
import { sendingForm } from "../forms/sending.js";
import { Upload } from "../forms/upload.js";
import { KINDS, kindOf, pageOf, titleOf } from "../text.js";
import { basisFrom, derivation, newForm, queried, requestAgain, requestSchema, today } from "./starts.js";

const ID_FIELDS = {
  datasets: "dataset_id",
  fits: "fit_id",
  records: "records_id",
  experience: "experience_id",
  portfolios: "portfolio_id",
  valuations: "to_id",
  bases: "basis_id",
};
const SOURCES = { datasets: "dataset", projections: "projection", tables: "table" };

// When other data are chosen, `follow` sets the fields that depend on them.
function onLives(form, request) {
  const lives = livesOf({ root: request }, form);
  const hasSex = lives && factorsOf(lives).some((factor) => factor.name === "sex");
  return (
    lives && [
      [request.records_id, request.experience_id, lives.rows],
      () => ({ by: hasSex ? ["sex"] : [], period: undefined }),
    ]
  );
}

export const SCENARIOS = { funds: { equity: {} } };

export const MAKERS = {
  studies: {
    title: "Study own experience",
    lead: "Exposure, actual against expected, and graduated rates, from your records of single lives.",
    verb: "Study",
    follow: onLives,
  },
  bases: {
    title: "Set a basis",
    lead: "Mortality, interest, expenses and lapses at a date, prepared once for prices and valuations.",
    verb: "Store the basis",
  },
  backtests: {
    title: "Compare models",
    lead: "Fit models to the past, and score them on the years that they did not see.",
    verb: "Compare",
    start: { models: [{ type: "auto" }, { type: "lee_carter" }] },
  },
  movements: {
    title: "Explain a movement",
    lead: "The steps from one valuation of a book to another.",
    verb: "Explain",
  },
  "life-tables": {
    title: "Make a life table",
    lead: "A period or cohort table from data, a forecast, a table or a law.",
    verb: "Make the table",
    start: { source: { type: "dataset" } },
  },
  fits: {
    title: "Fit a model",
    lead: "A fit alone, with its parameters and residuals.",
    verb: "Fit",
  },
  projections: {
    title: "Project a fit",
    lead: "Future death rates and life expectancy, from a stored fit.",
    verb: "Project",
  },
  diagnostics: {
    title: "Run a diagnostic",
    lead: "Look for long memory or for switching points in a dataset.",
    verb: "Run",
    start: { test: { type: "switching_points" } },
  },
  regressions: { title: "Fit a regression", lead: "A GLM, a network or a CANN on counts of events.", verb: "Fit" },
  calibrations: {
    title: "Calibrate log-OU",
    lead: "A random force of mortality, from one cohort's rates.",
    verb: "Calibrate",
  },
  scenarios: {
    title: "Generate scenarios",
    lead: "Risk-neutral paths of interest and of funds, on a basis's curve.",
    verb: "Generate",
    start: SCENARIOS,
  },
  reserves: {
    title: "Price without a basis",
    lead: "A contract with its own mortality and interest.",
    verb: "Price",
    start: { interest: { type: "annual" } },
  },
  valuations: {
    title: "Value without a basis",
    lead: "A book with its own mortality and interest.",
    verb: "Value",
    start: { interest: { type: "annual" } },
  },
};

async function startOf(form, kind, from) {
  if (kind === "bases") return basisFrom(form, from);
  const start = {
    ...structuredClone(MAKERS[kind].start),
    ...(["reserves", "valuations"].includes(kind) && { valuation_date: today() }),
  };
  if (!from) return start;
  const type = SOURCES[kindOf(from)];
  if (kind === "life-tables")
    return {
      source: { type, [`${type}_id`]: from.id, population: from.by_population && from.population },
    };
  return { ...start, [ID_FIELDS[kindOf(from)]]: from.id };
}

export async function makingPage(kind, query) {
  const { title, lead, verb, follow } = MAKERS[kind];
  const [from, again, description] = await Promise.all([queried(query, "from"), queried(query, "again"), openapi()]);
  const name = kind === "bases" ? "basis" : "request";
  const form = await newForm({ isAgain: Boolean(again) }, (form) => {
    const { state } = form;
    const [identity, fields] = follow?.(form, state[name]) || [];
    if (identity && !same(identity, state.identity) && (state.identity || !state.isAgain))
      Object.assign(state[name], fields());
    state.identity = identity || state.identity;
    const shown = form.request(requestSchema(description, kind).$ref, state[name], "");
    return card(null, kind === "bases" ? h("div", { class: "assumptions" }, shown) : shown);
  });
  form.state[name] = again ? await requestAgain(again) : await startOf(form, kind, from);
  await form.open();
  const source = query.has("derive") && kind === "bases" && again;
  const steps = async (make, state) =>
    `#/${kind}/${(await make(kind, source ? await derivation(source, state[name]) : state[name])).id}`;
  const head = source
    ? heading("Derive a basis", `From ${titleOf(source)}. The new basis records what you change.`)
    : heading(title, lead);
  return [head, sendingForm(form, verb, steps)];
}

export async function uploadPage(query) {
  const [description, kind] = [
    await openapi(),
    Object.hasOwn(UPLOADS, query.get("kind")) ? query.get("kind") : "datasets",
  ];
  const [preview, outcome, submit] = [h("div"), h("div"), h("button", { disabled: true }, "Store")];
  let upload;
  function take(files) {
    upload = new Upload(description, kind, files, () => {});
    fill(preview, upload.element);
    submit.disabled = false;
  }
  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    await upload.settled();
    const fault = upload.fault();
    fill(outcome, fault && h("p", { class: "message", role: "alert" }, fault));
    if (!fault)
      await upload.store().then(
        (stored) => (location.hash = pageOf(stored.url)),
        (problem) => fill(outcome, problemNotice(problem)),
      );
    submit.disabled = false;
  }
  const kinds = labelled(
    "The files hold",
    select(
      Object.keys(UPLOADS).map((each) => [each, KINDS[each]]),
      kind,
      (next) => (location.hash = `#/upload?kind=${next}`),
    ),
  );
  const content = card(
    null,
    h("div", { class: "stack" }, h("div", { class: "fields" }, kinds), fileInput(kind, take, { large: true }), preview),
  );
  return [
    heading("Upload files", "See how they will be read, then store them."),
    h(
      "form",
      { class: "stack narrow", onsubmit, novalidate: true },
      content,
      h("div", { class: "sending stack" }, outcome, h("div", { class: "actions" }, submit)),
    ),
  ];
}
