// What can serve as mortality: forecasts, fits, tables and studies, each with a request for every population that it has.

import { listOf } from "../api.js";
import { isExample, kindOf, titleOf, words } from "../text.js";
import { canonical, isObject, named, pruned, same, without } from "./schema.js";

export const SEXES = ["female", "male"];

// A name may be a sex's initial, or hold it as a word, as beside a region or a dataset's id.
export function sexOf(name) {
  const stated = SEXES.filter((sex) => new RegExp(`(^|[ :,_])${sex}s?($|[ ,_])|(^|:)${sex[0]}$`, "i").test(name));
  return stated.length === 1 ? stated[0] : undefined;
}

// The one of `names` that stands for `name`: itself, or else the only one of its sex.
export function alike(names, name) {
  const found = names.includes(name) ? [name] : names.filter((each) => sexOf(name) && sexOf(each) === sexOf(name));
  return found.length === 1 ? found[0] : undefined;
}

// The groups for which a study has rates by sex: those of its graduations, or else of its law.
export function sexesOf({ request }) {
  return same(request.by, ["sex"]) || same(request.law?.factors, ["sex"]) ? SEXES.map((sex) => ({ sex })) : [];
}

function grouped(items, keyOf, populationsOf) {
  const groups = [];
  for (const item of items) {
    const [key, names] = [keyOf(item), populationsOf(item)];
    const open = groups.find(
      (group) =>
        group.key === key && !group.items.some((other) => populationsOf(other).some((name) => names.includes(name))),
    );
    if (open) open.items.push(item);
    else groups.push({ key, items: [item] });
  }
  return groups.map((group) => group.items);
}

const fitKey = (fit) => canonical(without(fit.request, "population", "name"));

// The fit and the population of each of a projection's forecasts.
export const membersOf = ({ request }) =>
  (request.populations ?? [request.population]).map((each) =>
    isObject(each) ? each : { fit_id: request.fit_id, population: each },
  );

// A name of the user's own need not say whose forecast it is.
export function titleToPick(item) {
  const whose =
    kindOf(item) === "projections" &&
    item.name &&
    !isExample(item) &&
    membersOf(item).map((each) => words(each.population).toLowerCase());
  return whose ? `${titleOf(item)} (${whose.join(" and ")})` : titleOf(item);
}

// A label for several fits that differ in their population.
function commonTitle(items) {
  const own = items.find((item) => item.name && !isExample(item));
  if (own || items.length === 1) return titleToPick(own ?? items[0]);
  return items[0].label.replace(
    /, (wo)?men (?=\d)/,
    items.length === 2 && items.every((item) => /, (wo)?men \d/.test(item.label)) ? ", women and men " : "$&",
  );
}

// Each has `members`: a request for each of its populations or columns. Nothing, until the lists have come.
export function sourcesOf(form) {
  const [projections, fits, tables, studies] = ["projections", "fits", "tables", "studies"].map(
    (kind) => form.need(listOf(kind))?.items,
  );
  if (!projections || !fits || !tables || !studies) return [];
  const options = Object.keys(named(form.description, "ForecastOptions").properties);
  const projected = ({ request }) =>
    pruned(
      form.description,
      { $ref: "ForecastOptions" },
      Object.fromEntries(options.map((name) => [name, request[name] ?? null])),
    );
  const source = (group, items, members) => ({
    group,
    items,
    key: items[0].id,
    title: commonTitle(items),
    members: Object.fromEntries(members),
  });
  const groupsOf = (study) =>
    sexesOf(study).length ? sexesOf(study).map((group) => [group.sex, { group }]) : [["all", {}]];
  return [
    ...projections.map((item) =>
      source(
        "Forecasts",
        [item],
        membersOf(item).map((each) => [each.population, { type: "fit", ...each, ...projected(item) }]),
      ),
    ),
    ...grouped(fits, fitKey, (fit) => fit.populations).map((items) =>
      source(
        "Fits",
        items,
        items.flatMap((fit) =>
          fit.populations.map((population) => [population, { type: "fit", fit_id: fit.id, population }]),
        ),
      ),
    ),
    ...tables.map((table) =>
      source(
        "Tables",
        [table],
        table.mortality_columns.map((column) => [column, { type: "table", table_id: table.id, column }]),
      ),
    ),
    ...studies
      .filter((study) => study.request.decrement === "death")
      .map((study) =>
        source(
          "Studies",
          [study],
          groupsOf(study).map(([name, own]) => [name, { type: "study", study_id: study.id, ...own }]),
        ),
      ),
  ].filter((each) => Object.keys(each.members).length > 0);
}

// The user's latest. A fit gives way to the forecast that was made from it, which is newer.
export function newestOwn(sources) {
  return sources
    .filter((source) => !isExample(source.items[0]))
    .toSorted((a, b) => b.items[0].created_at.localeCompare(a.items[0].created_at))[0];
}

// By group if the source has a population for each, and otherwise one for all, whose population may be left to choose.
export function mortalityFrom({ members }, groups) {
  const names = Object.keys(members);
  const open = names.length > 1 ? without(members[names[0]], "population", "column", "group") : members[names[0]];
  const of = (group) => structuredClone(members[alike(names, group)] ?? open);
  if (groups.length > 1 && names.length > 1) return Object.fromEntries(groups.map((group) => [group, of(group)]));
  return groups.length === 1 ? of(groups[0]) : structuredClone(open);
}
