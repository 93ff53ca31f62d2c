// The widget for mortality: its source, and the adjustments of each group.

import { button, h, hint } from "../dom.js";
import { isExample, words } from "../text.js";
import { choose, tick } from "./controls.js";
import { factorsOf, livesOf } from "./fields.js";
import { fileInput } from "./files.js";
import { gridOf } from "./grid.js";
import { DEPENDENT, previewOf, toldApart, uploading } from "./pickers.js";
import { alternatives, isObject, same, tagsOf, without } from "./schema.js";
import { alike, mortalityFrom, newestOwn, SEXES, sexesOf, sexOf, sourcesOf } from "./sources.js";

const OF_ITS_SOURCE = [...DEPENDENT, "rates", "closed_above"];

// The groups that mortality must cover, and whether it can be by group at all.
function groupsFor(form, place) {
  if (place.ref === "ReserveRequest") return [place.root.contract?.sex].filter(Boolean);
  if (place.name === "expected")
    return (
      factorsOf(livesOf(place, form))?.find((factor) => factor.name === (place.root.expected_by ?? "sex"))?.levels ?? []
    );
  const book = place.root.portfolio_id ?? form.state.valuation?.portfolio_id;
  return (book && form.resource("portfolios", book)?.groups) || SEXES;
}

const ID_FIELDS = ["fit_id", "table_id", "study_id"];
const idOf = (stated) => ID_FIELDS.map((name) => stated?.[name]).find(Boolean);
const OTHER_TYPES = {
  makeham: "Makeham's law",
  law: "Another law",
  basis: "The mortality of a basis",
  lapses: "Lapse rates",
};

// Those that a user has chosen. The others are each model's own.
const forecastOptions = (stated) =>
  [
    "bootstrap",
    "period_dynamics",
    "cohort_dynamics",
    "lookback",
    "long_term_improvement",
    "converge",
    "volatility_trend",
    "regimes",
  ].map((name) => stated[name]);

// Several sources may offer the same, and then the one that the user took goes first.
function sourceOf(sources, members, taken) {
  const offers = (source, stated) =>
    Object.values(source.members).some(
      (own) =>
        idOf(own) === idOf(stated) &&
        (source.group !== "Forecasts" || same(forecastOptions(own), forecastOptions(stated))),
    );
  const found = sources.filter((source) => members.every((stated) => offers(source, stated)));
  return found.find((source) => source.key === taken) ?? found[0];
}

// One group's mortality as the start of another's, without what made it that group's.
const unassigned = (stated) =>
  structuredClone({
    ...without(stated, ...DEPENDENT),
    improvement: stated.improvement && without(stated.improvement, ...DEPENDENT),
  });

const forEachGroup = (stated, groups) => Object.fromEntries(groups.map((group) => [group, unassigned(stated)]));

// Mortality by group must have each group of a book, which may be chosen after it. The user then picks the population.
function covering(stated, groups) {
  const lacking = stated.type ? [] : groups.filter((group) => !alike(Object.keys(stated), group));
  const open = () => unassigned(Object.values(stated)[0]);
  if (!lacking.length) return stated;
  return groups.length === 1
    ? open()
    : Object.fromEntries(
        groups.map((group) => [group, structuredClone(stated[alike(Object.keys(stated), group)]) ?? open()]),
      );
}

const SEX_WORD = /(?<![a-z])(fe)?male/i;

// The same fit or table for another group. If that has only the first group's sex, the form must ask for another.
function forGroup(form, named, group, ownTable) {
  const name = named.population ?? named.column;
  if (named.fit_id) {
    const offering = sourcesOf(form).filter(({ members }) =>
      Object.values(members).some((each) => each.fit_id === named.fit_id),
    );
    const member = offering.map(({ members }) => members[alike(Object.keys(members), group)]).find(Boolean);
    const isSexed = sexOf(name ?? form.resource("fits", named.fit_id)?.populations[0] ?? "");
    return member || isSexed ? { ...named, fit_id: member?.fit_id, population: member?.population } : named;
  }
  const columns = form.resource("tables", named.table_id ?? ownTable)?.columns ?? [];
  const stated = name ?? (columns.length === 1 ? columns[0] : "");
  if (!sexOf(stated) || sexOf(stated) === sexOf(group)) return named;
  const twin =
    columns.find((each) => each !== stated && each.replace(SEX_WORD, "") === stated.replace(SEX_WORD, "")) ??
    alike(columns, group);
  return twin ? { ...named, column: twin } : { ...named, table_id: undefined, column: undefined };
}

// One group's own source, with another's adjustments.
function adjustedLike(form, stated, other, group) {
  const own = Object.entries(stated).filter(([name]) => [...ID_FIELDS, ...OF_ITS_SOURCE].includes(name));
  const { improvement, below } = other;
  const theirs = {
    improvement: idOf(improvement) ? forGroup(form, improvement, group) : improvement,
    below: below && forGroup(form, below, group, stated.table_id),
  };
  return structuredClone({ ...without(other, ...OF_ITS_SOURCE), ...Object.fromEntries(own), ...theirs });
}

export function mortalityWidget(form, schema, place) {
  const kinds = alternatives(schema).filter((kind) => tagsOf(kind).length);
  if (!kinds.some((kind) => kind.ref === "FitMortality")) return null;
  if (place.ref === "ProductAssumptions" && !place.owner[place.key] && !form.opened.has(place.pointer)) {
    return tick(form, { ...place, label: "Its own mortality", pointer: `${place.pointer}/included` }, false, () =>
      form.draw(form.opened.add(place.pointer)),
    );
  }
  const [sources, groups] = [sourcesOf(form), groupsFor(form, place)];
  const hasGroups = place.ref !== "ReserveRequest";
  if (place.required && !(place.key in place.owner) && newestOwn(sources))
    place.owner[place.key] = mortalityFrom(newestOwn(sources), groups);
  if (place.name === "mortality" && groups !== SEXES && hasGroups)
    place.owner[place.key] &&= covering(place.owner[place.key], groups);
  // A source whose population was still to be chosen follows a book that has more groups than the last one.
  const isOpen = (stated) => idOf(stated) && DEPENDENT.every((name) => stated[name] === undefined);
  const hasEach = (stated) =>
    groups.every((group) => alike(Object.keys(sourceOf(sources, [stated])?.members ?? {}), group));
  if (
    place.name === "mortality" &&
    sources.length > 0 &&
    form.state.groups?.length < groups.length &&
    isOpen(place.owner[place.key]) &&
    hasEach(place.owner[place.key])
  ) {
    place.owner[place.key] = forEachGroup(place.owner[place.key], groups);
  }
  if (place.name === "mortality" && sources.length > 0) form.state.groups = groups;
  const value = place.owner[place.key];
  const isSplit = Array.isArray(value) || (isObject(value) && !value.type);
  const members = isSplit ? Object.values(value) : value ? [value] : [];

  const titles = toldApart(
    sources.map((source) => source.title),
    sources.map((source) => source.items[0]),
  );
  const sourcePicker = (at, own, from) => {
    const upload = own.every((each) => idOf(each) === idOf(own[0])) && form.uploads.get(idOf(own[0]));
    const plain = own.length > 0 && !idOf(own[0]) && own.every((each) => each.type === own[0].type) && own[0].type;
    const key = own.length
      ? (upload?.id ?? (plain || (sourceOf(sources, own, form.takenSource)?.key ?? "mixed")))
      : undefined;
    const choices = [
      ...(upload
        ? [[upload.id, upload.title, "To upload"]]
        : key === "mixed"
          ? [[key, own.length > 1 ? "Different for each group" : "An earlier result"]]
          : []),
      ...sources
        .map((source, at) => [source.key, titles[at], isExample(source.items[0]) ? "Examples" : source.group])
        .sort((a, b) => (a[2] === "Examples") - (b[2] === "Examples")),
      ...kinds
        .flatMap(tagsOf)
        .filter((type) => !["fit", "table", "study"].includes(type))
        .map((type) => [type, OTHER_TYPES[type] ?? words(type), "Other"]),
    ];
    const onchoose = (next) => {
      const source = sources.find((each) => each.key === next);
      form.takenSource = next;
      if (next !== key) form.set(at, source ? mortalityFrom(source, from) : next && { type: next });
    };
    return choose(
      form,
      {
        ...at,
        owner: { key },
        key: "key",
        pointer: `${at.pointer}/source`,
        label: at === place ? "Taken from" : "This group's source",
        hint: own.length > 0 ? "Another source starts without these adjustments." : "",
        wide: true,
      },
      choices,
      { none: "Nothing", onchoose },
    );
  };

  const adjustments = (at, stated, group) => {
    const kind = kinds.find((each) => tagsOf(each).includes(stated.type));
    const fields = form.object(kind, stated, at, {
      omit: ["type", ...(idOf(stated) ? ID_FIELDS : [])],
      lead: !idOf(stated) && hint(kind.description, { class: "hint wide" }),
    });
    if (group) fields.querySelector(":scope > details > .fields").prepend(sourcePicker(at, [stated], [group]));
    return fields;
  };

  const onread = (upload) => {
    const columns = Object.entries(upload.result?.by_column ?? {})
      .filter(([, column]) => column.holds === "mortality")
      .map(([name]) => name);
    const own = Object.fromEntries(columns.map((column) => [column, { type: "table", table_id: upload.id, column }]));
    const now = place.owner[place.key];
    if (columns.length && idOf(now) === upload.id && !now.column)
      place.owner[place.key] = mortalityFrom({ members: own }, groups);
  };
  const files = fileInput(
    "tables",
    (given) => form.set(place, { type: "table", table_id: uploading(form, "tables", given, onread) }),
    { pointer: `${place.pointer}/upload` },
  );
  const boxes =
    isSplit &&
    Object.entries(value).map(([group, stated]) => {
      const at = {
        ...place,
        owner: value,
        key: group,
        pointer: `${place.pointer}/${group}`,
        label: Array.isArray(value) ? `Life ${Number(group) + 1}` : words(group),
        required: true,
      };
      const [leader, led] = Object.entries(value)[0];
      const copy =
        stated !== led &&
        stated.type === led.type &&
        idOf(stated) &&
        button(
          `Adjust like ${words(leader).toLowerCase()}`,
          () => form.set(at, adjustedLike(form, stated, led, group)),
          "quiet small",
        );
      return { place: at, fields: adjustments(at, stated, group), tool: copy };
    });
  const canSplit =
    value &&
    !["basis", "lapses"].includes(value.type) &&
    (hasGroups ? groups.length > 1 : place.root.contract?.ages?.length > 1);
  const copies = () =>
    hasGroups ? forEachGroup(value, groups) : place.root.contract.ages.map(() => structuredClone(value));
  const reshape =
    (isSplit || canSplit) &&
    button(
      isSplit ? "Use one for all lives" : "Set it for each group",
      () => form.set(place, isSplit ? unassigned(members[0]) : copies()),
      "quiet small",
    );
  const top = h("div", { class: "picker" }, sourcePicker(place, members, groups), files);
  const previews = members.map((stated) => previewOf(form, idOf(stated), place.pointer));
  return form.box(
    place,
    h(
      "div",
      { class: "stack" },
      top,
      previews,
      boxes ? gridOf(form, boxes) : value && adjustments(place, value),
      reshape && h("div", {}, reshape),
    ),
  );
}

// Which of a study's groups gives the rates.
export function studyGroupWidget(form, _, place) {
  if (place.ref !== "StudyMortality" || place.name !== "group") return null;
  const study = place.owner.study_id && form.need(`/v1/studies/${place.owner.study_id}`);
  const own = (study?.groups ?? []).map((row) => row.group).filter((group) => Object.keys(group).length > 0);
  const groups = [...own, ...(study ? sexesOf(study) : []).filter((group) => !own.some((each) => same(each, group)))];
  return choose(
    form,
    { ...place, hint: "" },
    groups.map((group) => [group, Object.values(group).join(", ")]),
    { none: "All lives together" },
  );
}
