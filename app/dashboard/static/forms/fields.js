// What the schema does not say of a field: when it applies, and what it can name.
// A field that is not listed here still gets a control, under "More options".

import { listOf } from "../api.js";
import { day, titleOf } from "../text.js";
import { neededByBook } from "./needs.js";
import { SEXES, sexOf } from "./sources.js";
import { MONEY, PERCENT } from "./typing.js";

const each = (names, about) => Object.fromEntries(names.split(" ").map((name) => [name, about]));

const SOURCES = {
  dataset_id: "datasets",
  fit_id: "fits",
  table_id: "tables",
  curve_id: "curves",
  projection_id: "projections",
};

// The upload or fit that is named beside a field. A fit's document is large, so its entry in the list is taken.
function beside({ owner }, form) {
  const key = Object.keys(SOURCES).find((name) => owner[name]);
  return key && form.resource(SOURCES[key], owner[key]);
}

function modelOf(place, form) {
  const type = place.owner.fit_id ? beside(place, form)?.model : form.state.fit?.model?.type;
  return form.need("/v1/models")?.items.find((model) => model.type === type);
}

const forecastOption = (place, form) => modelOf(place, form)?.forecast_options.includes(place.name) ?? true;
const isSelect = (place, form) =>
  Object.values(beside(place, form)?.by_column ?? {}).some((column) => column.select_period > 0);
const hasPremium = ({ owner, siblings, parent }, form) =>
  form.opened.has(`${parent.pointer}/premium`) || Boolean(owner.premium ?? siblings.premium.default);
const usesMethod =
  (...names) =>
  ({ owner }) =>
    owner.methods?.some((name) => names.includes(name));

export const livesOf = ({ root }, form) =>
  root.records_id
    ? form.resource("records", root.records_id)
    : root.experience_id && form.resource("experience", root.experience_id);
export const factorsOf = (lives) => lives && (lives.factors ?? lives.columns);
const factors = (place, form) => factorsOf(livesOf(place, form))?.map((factor) => factor.name);

function columns(place, form) {
  const source = beside(place, form);
  const holds = {
    ScaleImprovement: "improvement",
    TableLapses: "lapse",
    TableMortality: "mortality",
    TableSource: "mortality",
  }[place.ref];
  return source?.columns.filter((name) => !holds || (source.by_column[name].holds ?? "mortality") === holds);
}

// Where several files hold one sex, a column goes by its file's name, which says less than the table's own title.
function columnTitles(place, form) {
  const { columns = [], detected = [] } = beside(place, form) ?? {};
  const fileOf = (name) =>
    detected.find(({ file, title }) => title && name.startsWith(`${file.replace(/\.\w+$/, "")} `));
  const titled = columns.filter(fileOf).map((name) => [name, fileOf(name).title]);
  return Object.fromEntries(titled.filter(([, title]) => titled.filter((each) => each[1] === title).length === 1));
}

// The groups of the basis that a contract is priced on, if its mortality is by group.
export function groupsOf({ root }, form) {
  if (root.basis_id) return form.need(listOf("bases"))?.items.find((basis) => basis.id === root.basis_id)?.groups;
  const mortality = form.state.basis?.mortality;
  return mortality && !mortality.type ? Object.keys(mortality) : undefined;
}

// A column of policies goes by its header and by the service's name. It is offered once, by the name that is ticked if any.
function groupings({ root }, form) {
  const book = root.portfolio_id && form.resource("portfolios", root.portfolio_id);
  if (!book) return undefined;
  const pairs = (book.detected[0]?.columns ?? "").split(/, (?=\w+=)/).map((pair) => pair.split(/=(.*)/s));
  // Under these names the service's own labels stand for the file's codes.
  const tidied = ["type", "sex", "product"];
  const ticked = root.by ?? [];
  const spare = pairs.map(([name, header]) =>
    ticked.includes(name) || (tidied.includes(name) && !ticked.includes(header)) ? header : name,
  );
  const isOwn = (name) => ticked.includes(name) || pairs.filter((pair) => pair.includes(name)).length > 1;
  return book.columns.filter((name) => !spare.includes(name) || isOwn(name));
}

const sex = {
  choices: (place, form) => groupsOf(place, form) ?? ["female", "male"],
  needed: groupsOf,
  hint: "",
  none: "Not stated",
  titles: { female: "Female", male: "Male" },
};
// Within the mortality of women or of men, a list that has one entry of that sex starts at it.
function ofSameSex(place, offered) {
  const group = place && (SEXES.includes(place.key) ? place.key : undefined);
  const found = offered.filter((name) => sexOf(name) === group);
  return group ? (found.length === 1 ? found[0] : undefined) : place && ofSameSex(place.parent, offered);
}
const ofMany = (choices) => ({
  choices,
  needed: choices,
  suggest: ofSameSex,
  when: (place, form) => choices(place, form)?.length > 1,
  hint: "",
});

// For an upload's options, which can name only what is already stored.
function stored(kind) {
  const items = (form) => form.need(listOf(kind))?.items ?? [];
  return {
    choices: (_, form) => items(form).map((item) => item.id),
    titlesIn: (_, form) => Object.fromEntries(items(form).map((item) => [item.id, titleOf(item)])),
    none: "None",
  };
}

// By a field's name, or by its schema's and its own.
const FIELDS = {
  ...each("bootstrap period_dynamics cohort_dynamics lookback long_term_improvement volatility_trend regimes", {
    when: forecastOption,
  }),
  // An ensemble always includes the error of its trend.
  parameter_uncertainty: {
    when: (place, form) => forecastOption(place, form) && modelOf(place, form)?.family !== "ensemble",
  },
  jump_off: {
    hint: "The rates of the last year, from which the forecast leaves.",
    usual: (place, form) =>
      !["hybrid", "neural"].includes(modelOf(place, form)?.family) && modelOf(place, form)?.jump_off,
  },
  "DiagnosticRequest.population": { needed: () => false, none: "All" },
  ...each("sex second_sex", sex),
  ...each("premium_frequency premium_term", { when: hasPremium }),
  ...each("TableMortality.select TableSource.issue_age", { when: isSelect }),
  ...each("TableMortality.duration", {
    hint: "For every life, in place of its years since issue.",
    when: (place, form) => isSelect(place, form) && (!form.state.basis || "duration" in place.owner),
  }),
  ...each("expected_by TableOffset.by TableOffset.age TableOffset.duration RegressionRequest.portfolio", {
    choices: factors,
    own: true,
  }),
  ...each("NumericCovariate.column CategoryCovariate.column BandedCovariate.column LawOptions.factors", {
    choices: factors,
    own: true,
    when: () => true,
  }),
  ...each("death_benefit_frequency death_benefit_timing", { inherited: "As the basis, or else at death" }),
  ...each("FitMortality.year TableMortality.year MakehamMortality.year LawMortality.year StudyMortality.year", {
    when: ({ root }) => !root.valuation_date,
  }),
  ...each("JointLife.ages LastSurvivor.ages", { pair: ["First life's age", "Second life's age"] }),
  name: { hint: "Optional. Without one it gets a label that says what it is." },
  "Stress.name": { hint: "" },
  multiplier: { hint: "Multiplies the force of mortality." },
  q_multiplier: { hint: "Multiplies each yearly q. To vary it from each age on, write 0: 110%; 80: 100%." },
  survivor_fractions: { pair: ["Paid to the first life alone", "Paid to the second life alone"] },
  amount: { hint: "" },
  frequency: { hint: "" },
  death_benefit: { hint: "One amount, or one for each policy year." },
  ...each("survival_benefit treaties", { hint: "" }),
  term: { hint: "Counted from the end of the deferral. Empty for life." },
  guarantee: { hint: "Counted from the end of the deferral. It is paid for this long even if the life dies." },
  duration: { hint: "Ages are today's. Terms and amounts are as at issue." },
  premium: { hint: "" },
  loan_rate: { when: ({ owner }) => owner.decreasing },
  ...each("index_floor index_cap", { when: ({ owner }) => owner.indexed }),
  revalued: { when: ({ owner }) => owner.indexed },
  escalation: { when: ({ owner }) => !owner.indexed },
  surrender_value: {
    typedAs: ({ owner }) => (owner.surrender_value_of === "sum_assured" ? PERCENT : MONEY),
    hint: "One for all years, or one for each policy year.",
  },
  surrender_value_of: { hint: "", titles: { money: "An amount", sum_assured: "A share of the sum assured" } },
  ...each("expenses lapses", { hint: "In place of the basis's." }),
  ...each("BasisRequest.expenses BasisRequest.lapses ExpectedLapses.lapses Stress.expenses Stress.lapses", {
    hint: undefined,
  }),
  ...each("Annuity.amount Pension.amount", { needed: () => true }),
  "Disability.incidence": { needed: (place, form) => !statesDisability(place, form) },
  incidence: {
    check: (rates) =>
      rates.a || rates.b || rates.by_age || rates.table_id
        ? ""
        : "Give A or B, or a table under More options. Otherwise nobody becomes disabled.",
  },
  population: ofMany((place, form) => beside(place, form)?.populations),
  column: { ...ofMany(columns), own: true, titlesIn: columnTitles },
  // This quarter's curve is of the same currency as the last.
  "CurveInterest.column": { suggest: (_, offered, form) => offered.find((name) => name === form.state.curve?.column) },
  "TableOffset.column": { needed: () => false },
  "TableBelow.column": {
    choices: (place, form) => (place.owner.table_id ? columns(place, form) : columns(place.parent, form)),
    when: () => true,
  },
  "LifeTableRequest.sex": { choices: undefined, needed: undefined, none: undefined, hint: undefined },
  "Lapses.rate": { hint: "One rate, or one for each policy year, as 10%, 8%, 5%. The last goes on." },
  ...each("ConstantImprovement.rate LongTermImprovement.rate", { hint: "" }),
  base_year: { hint: "The year that the rates are for.", needed: (place, form) => needsBaseYear(place.parent, form) },
  valuation_date: { hint: "Values are at the start of this day." },
  "CapitalOptions.level": { when: usesMethod("surface", "recalibration") },
  "CapitalOptions.methods": {
    hint: "",
    titles: {
      standard: "Solvency II life module",
      surface: "One-year longevity risk, on the surface",
      recalibration: "One-year longevity risk, by refitting",
    },
  },
  refits: { when: ({ owner, ref }) => ref !== "CapitalOptions" || owner.methods?.includes("recalibration") },
  ...each("rules interest_shocks", { when: usesMethod("standard") }),
  mass_lapse: { when: usesMethod("standard"), hint: "The share that lapses at once: 70% for group pension funds." },
  capital: { start: { methods: ["standard"] } },
  "ValuationRequest.by": {
    choices: groupings,
    own: true,
    waits: "Once there are policies, their columns are offered here.",
    hint: "",
  },
  "StudyRequest.by": {
    choices: (place, form) =>
      livesOf(place, form) && [...new Set([...factors(place, form), ...(livesOf(place, form).axes ?? [])])],
    own: true,
    waits: "Once there are records, their columns are offered here.",
    hint: "",
  },
  "StudyRequest.period": {
    pair: ["First day observed", "Last day observed"],
    hints: periodHints,
    when: (place, form) => livesOf(place, form)?.axes?.includes("year") ?? true,
  },
  "StudyRequest.issued": { pair: ["Issued from", "Issued until"] },
  "StudyRequest.graduation": { none: "Automatic", off: "None", hint: "" },
  decrement: {
    hint: "",
    choices: (place, form) => [
      ...new Set([
        "death",
        "lapse",
        ...Object.keys(livesOf(place, form)?.statuses ?? {}).filter((status) => status !== "active"),
      ]),
    ],
  },
  "ProjectionRequest.population": {
    when: (place, form) => !place.owner.populations && beside(place, form)?.populations?.length > 1,
  },
  "ProjectionRequest.populations": { when: ({ owner }) => Boolean(owner.populations) },
  "ProjectionRequest.alpha_cuts": { when: (place, form) => modelOf(place, form)?.family === "fuzzy" },
  "FitRequest.references": {
    when: (place, form) =>
      form.need("/v1/models")?.items.find((model) => model.type === place.owner.model?.type)?.takes_references,
  },
  ...each("FitRequest.ages FitRequest.years BacktestRequest.ages BacktestRequest.years", {
    hint: "Leave it empty for those that suit the model.",
  }),
  "LifeTableRequest.year": {
    hint: "For a period table. By default the last observed year, or the first forecast one.",
  },
  "LifeTableRequest.cohort": { hint: "For a cohort table." },
  ...each("contract FitRequest.model", { bare: true }),
  ...each("zillmer_rate zillmer_of", { when: ({ owner }) => owner.method === "zillmer", needed: () => true }),
  statutory: { start: { method: "net_premium" } },
  "ScenariosJson.reversion": {
    needed: ({ owner }) => owner.interest_volatility > 0,
    hint: "Of the short rate, a year.",
  },
  "ScenariosJson.interest_volatility": { hint: "Of the short rate, as 80bp. With 0, every scenario is the curve." },
  "ScenariosJson.basis_id": { needed: ({ owner }) => !owner.interest },
  "ScenarioFund.correlations": { hint: "With interest or another fund, as interest: -0.1." },
  "LongevitySwap.fee": { hint: "Solved, it costs as much as the capital that the swap releases." },
  new_policies: {
    when: ({ owner }) => owner.valuation_id,
    hint: "Whether it covers ids that were not there when it was struck, such as widows'.",
  },
  ...each("QForward.population IndexSwap.population", { needed: undefined, when: undefined }),
  ...each("QForward.correlation IndexSwap.correlation", {
    when: ({ owner }) => owner.mortality,
    hint: "With the basis's fit. Leave it empty if that borrows its trend from the index.",
  }),
  "IndexSwap.term": { hint: "" },
  ...each("QForward.fee IndexSwap.fee", { hint: "Of the expected payments, such as 1%." }),
  "ScenariosForm.basis_id": stored("bases"),
  "ScenariosForm.curve_id": stored("curves"),
  "BasisRequest.inflation": neededByBook("inflation"),
  "BasisRequest.spouse": neededByBook("spouse"),
  ...each(
    "AnnualInflation.volatility ForceOfInflation.volatility CurveInflation.volatility",
    neededByBook("inflation.volatility"),
  ),
  "SpouseTerms.proportion": neededByBook("spouse.proportion"),
  "SpouseTerms.age_difference": neededByBook("spouse.age_difference"),
  "SpouseTerms.before_retirement": neededByBook("spouse.before_retirement"),
  improvement: { none: "Not stated", titles: { none: "No improvement" } },
  "BuyInOptions.expense_loading": { needed: (place, form) => !basisOf(place, form)?.expenses },
};

export const basisOf = ({ root }, form) =>
  root.basis_id ? form.resource("bases", root.basis_id)?.request : form.state.basis;

function statesDisability(place, form) {
  const basis = basisOf(place, form);
  return Boolean(basis?.products?.[place.owner.product]?.disability ?? basis?.disability);
}

function periodHints(place, form) {
  const lives = livesOf(place, form);
  return lives?.times === "dates"
    ? [
        `The first entry is on ${day(lives.first_entry)}.`,
        lives.last_exit && `The last exit is on ${day(lives.last_exit)}.`,
      ]
    : [];
}

function needsBaseYear(mortality, form) {
  const table = mortality.owner.type === "table" && beside(mortality, form);
  return table
    ? !Object.values(table.by_column).some((column) => column.years)
    : ["makeham", "law"].includes(mortality.owner.type);
}

export const about = ({ ref, name }) => ({ ...FIELDS[name], ...FIELDS[`${ref}.${name}`] });

const COVER = "sex age term death_benefit premium premium_frequency";
const INCOME = "amount frequency timing deferral escalation guarantee premium premium_frequency";
const TWO_LIVES =
  "sex second_sex ages amount frequency timing survivor_fractions guarantee death_benefit term premium premium_frequency";

// The fields that are in sight, in order, besides those that are required.
export const IN_SIGHT = Object.fromEntries(
  Object.entries({
    ...each("Annuity Pension", `sex age ${INCOME}`),
    ...each("TermInsurance WholeLife", COVER),
    ...each("Endowment PureEndowment", "sex age term death_benefit survival_benefit premium premium_frequency"),
    ...each("JointLife LastSurvivor", TWO_LIVES),
    UnitLinked: "sex age term fund volatility fee premium premium_frequency maturity_guarantee death_guarantee",
    Disability: "sex age term amount frequency premium premium_frequency incidence recovery",
    MultiState: "ages sexes term states premium",
    FitMortality: "population multiplier",
    TableMortality: "column multiplier improvement",
    StudyMortality: "group multiplier improvement",
    ...each("MakehamMortality LawMortality", "a b c law"),
    ...each("ScaleImprovement ConstantImprovement FitImprovement", "table_id column fit_id population rate base_year"),
    ...each(
      "CurveInterest TableLapses DatasetSource TableSource PopulationChoice TableBelow",
      "curve_id table_id dataset_id column population",
    ),
    Expenses: "initial yearly growth per_claim of_premiums of_first_year_premiums",
    Lapses: "rate frequency surrender_value surrender_value_of",
    ...each("AnnualInflation ForceOfInflation CurveInflation", "rate force curve_id column volatility"),
    Claims: "frequency timing",
    Intensity: "a b c",
    ProductAssumptions: "expenses lapses",
    CapitalOptions: "methods level",
    Stress: "name mortality interest lapses expenses",
    LawOptions: "factors",
    StateChange: "source target life intensity",
    ...each("WhileInState OnTransition AtDate", "kind"),
    ...each("FitRequest DiagnosticRequest", "dataset_id population ages years model references test"),
    BacktestRequest: "dataset_id population ages years models",
    CalibrationRequest: "dataset_id population ages cohort year",
    ProjectionRequest: "fit_id population horizon",
    LifeTableRequest: "source year cohort abridged",
    BasisRequest: "name valuation_date mortality interest expenses lapses",
    ReserveRequest: "contract basis_id valuation_date mortality interest",
    ValuationRequest: "portfolio_id basis_id valuation_date mortality interest by capital statutory stresses",
    ProfitTestRequest: "contract target discount_rate statutory capital stresses",
    StatutoryOptions: "basis_id method zillmer_rate zillmer_of floor",
    HeldCapital: "multiple",
    Account: "premium_load fee policy_fee surrender_charges volatility",
    ...each("SpouseTerms Spouse", "age sex fraction proportion age_difference before_retirement"),
    ScenariosJson: "basis_id interest_volatility reversion funds count",
    ScenarioFund: "volatility correlations",
    LongevitySwap: "share fee new_policies",
    QuotaShare: "share allowance",
    ...each("QForward IndexSwap", "mortality correlation age year term amount fee"),
    BuyInOptions: "initial_expenses expense_loading",
    CostOfCapital: "rate solvency_ratio",
    StudyRequest: "records_id period decrement by expected law",
    RegressionRequest: "experience_id covariates model",
  }).map(([ref, names]) => [ref, names.split(" ")]),
);

// A basis brings these itself.
for (const ref of ["ReserveRequest", "ValuationRequest"]) {
  for (const name of ["mortality", "interest", "valuation_date", "correlation"]) {
    FIELDS[`${ref}.${name}`] = {
      when: ({ owner }) => !owner.basis_id,
      needed: () => name === "mortality" || name === "interest",
    };
  }
}
for (const ref of ["FitRequest", "BacktestRequest", "DiagnosticRequest"])
  FIELDS[`${ref}.dataset_id`] = { needed: ({ owner }) => !owner.populations && !owner.series };
FIELDS["StudyRequest.records_id"] = { needed: ({ owner }) => !owner.experience_id };
