// Building elements. Text always goes in as text nodes, so nothing that a user wrote can become markup.

export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

const SPELLED = { aic: "AIC", bic: "BIC", rmse: "RMSE", mad: "MAD", crps: "CRPS", ode: "ODE", pde: "PDE", gbm: "GBM", cir: "CIR", log_ou: "Log-OU", monte_carlo: "Monte Carlo", has_counts: "Deaths and exposures" };

export function words(name) {
  if (Object.hasOwn(SPELLED, name)) return SPELLED[name];
  const text = String(name).replace(/_id$/, "").replaceAll(/[_-]/g, " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function shown(value, significant = 6) {
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value !== "number") return value ?? "–";
  if (value !== 0 && Math.abs(value) < 1e-3) return value.toExponential(2);
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 2 } : { maximumSignificantDigits: significant };
  return value.toLocaleString("en", digits);
}

export const when = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", {}, title), children);

export const heading = (title, lead) => h("div", {}, h("h1", {}, title), h("p", { class: "lead" }, lead));

export const button = (label, onclick, style = "") => h("button", { type: "button", class: style, onclick }, label);

export function table(headers, rows, empty) {
  if (!rows.length) return h("p", { class: "empty" }, empty);
  const line = (tag, cells) => h("tr", {}, cells.map((cell) => h(tag, {}, cell)));
  return h("table", {}, h("thead", {}, line("th", headers)), h("tbody", {}, rows.map((row) => line("td", row))));
}

export function select(choices, value, onchange, properties = {}) {
  const options = choices.map(([key, label]) => h("option", { value: key, selected: key === value }, label));
  return h("select", { ...properties, onchange: (event) => onchange(event.target.value) }, options);
}

export function problemNotice(problem) {
  const others = (problem.errors ?? []).filter((fault) => fault.row).slice(1);
  return h(
    "div",
    { class: "notice error", role: "alert" },
    h("strong", {}, problem.title ?? "Something went wrong"),
    h("p", {}, problem.detail ?? String(problem)),
    others.length > 0 && h("p", {}, `Also in rows ${others.map((fault) => fault.row).join(", ")}.`),
  );
}
