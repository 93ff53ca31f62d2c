// Names and numbers as a reader would write them.

const NAMES = {
  aic: "AIC",
  bic: "BIC",
  rmse: "RMSE",
  mad: "Mean absolute error",
  crps: "CRPS",
  ode: "Thiele's ODE",
  pde: "Thiele's PDE",
  gbm: "Geometric Brownian motion",
  cir: "Cox-Ingersoll-Ross",
  log_ou: "Log Ornstein-Uhlenbeck",
  monte_carlo: "Monte Carlo",
  arima: "ARIMA",
  arfima: "ARFIMA",
  dfa: "DFA",
  svd: "SVD",
  weighted_svd: "Weighted SVD",
  glm: "Poisson GLM",
  cann: "CANN",
  q: "q",
  m: "m",
  whittaker_henderson: "Whittaker-Henderson",
  crank_nicolson: "Crank-Nicolson",
  q_forward: "q-forward",
  irr: "Rate of return",
  npv: "Net present value",
  advance: "In advance",
  arrears: "In arrears",
  female: "Women",
  male: "Men",
  total: "All",
  unit_linked: "Unit-linked",
  multi_state: "Multi-state",
  until_2027_01_29: "Until 29 January 2027",
  from_2027_01_30: "From 30 January 2027",
  february_28: "28 February",
  march_1: "1 March",
};

export function words(name) {
  if (Object.hasOwn(NAMES, name)) return NAMES[name];
  const text = String(name).replace(/_id$/, "").replaceAll(/[_-]/g, " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

// A field's label is the title that its schema states. Where it states none, the API's description has one made from the name.
const statedTitle = (name, { title }) =>
  title?.toLowerCase() === name.replaceAll("_", " ") && /^([A-Z][a-z0-9]*( |$))+$/.test(title) ? undefined : title;

// For text that names a field without saying whose: each name's field, if all of that name have one title.
const byName = new Map();

export function learnFields({ components }) {
  const fields = Object.values(components.schemas)
    .filter((schema) => schema.additionalProperties === false)
    .flatMap((schema) => Object.entries(schema.properties ?? {}));
  for (const [name, own] of Map.groupBy(fields, ([name]) => name)) {
    if (new Set(own.map((each) => statedTitle(...each))).size === 1) byName.set(name, own[0][1]);
  }
}

export function labelOf(name, field = byName.get(name) ?? {}) {
  const label = statedTitle(name, field) ?? words(name);
  return field.unit === "years" && !/year|\bage/i.test(label) ? `${label} (years)` : label;
}

export const KINDS = {
  datasets: "Mortality data",
  tables: "Table",
  curves: "Interest curve",
  portfolios: "Policy file",
  records: "Records of lives",
  experience: "Experience counts",
  fits: "Fit",
  projections: "Forecast",
  "life-tables": "Life table",
  studies: "Study",
  bases: "Basis",
  reserves: "Price",
  valuations: "Valuation",
  movements: "Movement",
  backtests: "Backtest",
  diagnostics: "Diagnostic",
  calibrations: "Calibration",
  regressions: "Regression",
  scenarios: "Scenarios",
  "profit-tests": "Profit test",
  quotes: "Quote",
};

// Jobs and the audit log name a kind in the singular.
export const pathOfKind = (kind) =>
  ({ basis: "bases", study: "studies" })[kind] ?? (kind in KINDS ? kind : `${kind.replaceAll("_", "-")}s`);
export const kindOf = (item) => item.url.split("/").at(-2);
export const pageOf = (url) => `#/${url.split("/").slice(-2).join("/")}`;
export const isExample = (item) => item.id.startsWith("example-");

// An upload that was given no name has its file's, which says less than its label.
const FILE_NAME = /\.(csv|tsv|txt|dat|xlsx|xlsm|xlsb|xls|ods|xml|json|parquet|zip|gz)$/i;
export const titleOf = (item) => (item.name && !FILE_NAME.test(item.name) ? item.name : item.label || item.name);

const digits = (value, options) => value.toLocaleString("en", { signDisplay: "negative", ...options });
const decimals = (value, places) => digits(value, { minimumFractionDigits: places, maximumFractionDigits: places });

export function shown(value, significant = 5) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value !== "number") return value ?? "–";
  if (value !== 0 && Math.abs(value) < 1e-5) return value.toExponential(2);
  return digits(
    value,
    Math.abs(value) >= 1000
      ? { maximumFractionDigits: Math.abs(value) >= 1e5 ? 0 : 2 }
      : { maximumSignificantDigits: significant },
  );
}

export const day = (date) => new Date(date).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" });
export const when = (time, timeStyle = "short") =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle });

const FORMATS = {
  money: (value, largest = 0) =>
    value !== 0 && Math.abs(value) < 0.01
      ? shown(value, 3)
      : decimals(
          value,
          Math.abs(value) >= (largest >= 1e6 ? 1000 : 1e5) || value === 0
            ? 0
            : Math.abs(value) >= 100 || largest >= 100
              ? 2
              : 4,
        ),
  percent: (value) =>
    `${digits(100 * value, Math.abs(value) < 0.1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 1 })}%`,
  years: (value) => decimals(value, Number.isInteger(value) ? 0 : 2),
  count: (value) => digits(value, { maximumFractionDigits: 1 }),
  date: (value) => (Number.isNaN(Date.parse(value)) ? value : day(value)),
};

// A figure of a report. Beside the `largest` of 100 or more, a small amount is money too, and no factor.
export function formatted(value, format, largest) {
  const write = typeof value === "number" || format === "date" ? FORMATS[format] : undefined;
  return write ? write(value, largest) : shown(value);
}

// An error needs no more than two digits.
export function errorOf({ error, interval, format }) {
  if (interval) return interval.map((end) => formatted(end, format)).join(" to ");
  if (error > 0 && error < 1e-5 && format !== "percent") return "± under 0.00001";
  return error && `± ${format === "percent" ? formatted(error, format) : shown(Number(error.toPrecision(2)))}`;
}

// Writes the cells of one column alike. A year has no comma, and an age is given to the hundredth.
export function writerOf(column, values) {
  const numbers = values.filter((value) => typeof value === "number");
  // What is this far below a column's largest is left over from rounding.
  const noise = 1e-12 * Math.max(...numbers.map(Math.abs));
  const sizes = numbers
    .map(Math.abs)
    .filter((size) => size > noise)
    .sort((a, b) => a - b);
  const median = sizes[sizes.length >> 1] ?? 1;
  const places = Math.min(Math.max(4 - Math.floor(Math.log10(median)), median < 1e5 ? 2 : 0), 9);
  const isWhole = numbers.every(Number.isInteger);
  return (value) => {
    if (typeof value !== "number") return shown(value);
    if (/^(margin|irr|weight)(,|$)/.test(column)) return `${decimals(100 * value, 2)}%`;
    if (isWhole) return /(^|_)(year|origin|cohort|row|id|born)s?$/.test(column) ? String(value) : digits(value);
    if (/(^|_)(age|term|time)s?$/.test(column)) return digits(value, { maximumFractionDigits: 2 });
    if (Math.abs(value) <= noise) return decimals(0, places);
    return places > 2 && Math.abs(value) < 10 ** (1 - places) ? shown(value, 2) : decimals(value, places);
  };
}
