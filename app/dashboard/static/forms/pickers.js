// Widgets that choose something stored, or take files in its place: any resource, mortality, and interest.

import { listOf } from "../api.js";
import { button, h, hint, link } from "../dom.js";
import { day, isExample, KINDS, pageOf, titleOf, when, words } from "../text.js";
import { choose, ticks } from "./controls.js";
import { factorsOf, livesOf } from "./fields.js";
import { alternatives, isObject, same, tagsOf, without } from "./schema.js";
import { alike, mortalityFrom, newestOwn, SEXES, sexesOf, sexOf, sourcesOf, titleToPick } from "./sources.js";
import { fileInput, Upload, UPLOADS } from "./upload.js";

const KIND_OF = {
  dataset_id: "datasets", table_id: "tables", curve_id: "curves", portfolio_id: "portfolios", records_id: "records", experience_id: "experience",
  fit_id: "fits", projection_id: "projections", basis_id: "bases", study_id: "studies", from_id: "valuations", to_id: "valuations",
};
// These are chosen from the resource beside them, so go when it changes.
const DEPENDENT = ["population", "column", "group"];
const OF_ITS_SOURCE = [...DEPENDENT, "rates", "closed_above"];

// Of those that would read alike, each also says when it was made.
const toldApart = (titles, items) => titles.map((title, place) => (titles.indexOf(title) === titles.lastIndexOf(title) ? title : `${title} (${when(items[place].created_at, "medium")})`));

export const choicesOf = (items) => toldApart(items.map(titleToPick), items).map((title, place) => [items[place], title]).map(([item, title]) => [item.id, title, isExample(item) ? "Examples" : "Yours"]).sort((a, b) => b[2].localeCompare(a[2]));

function valuationDate(form) {
  const request = form.state.valuation ?? form.state.request ?? {};
  return request.basis_id ? form.resource("bases", request.basis_id)?.valuation_date : (form.state.basis ?? request).valuation_date;
}

// Files stay in the browser, under an id of their own, until the form is sent.
function uploading(form, kind, files, onread) {
  const upload = new Upload(form.description, kind, files, () => form.draw(onread?.(upload)));
  form.uploads.set(upload.id, upload);
  form.element.addEventListener("input", () => upload.follow(valuationDate(form)));
  return upload.id;
}

// An upload's preview stands at the first field that names it.
function previewOf(form, id, pointer) {
  const upload = form.uploads.get(id);
  if (!upload || form.shown.has(id)) return null;
  form.shown.set(id, {});
  if (!form.rehearsing) upload.follow(valuationDate(form));
  return form.box({ label: upload.title, pointer: `${pointer}/files` }, !form.rehearsing && upload.element, { check: () => upload.fault() });
}

export function resourcePicker(form, place, kind, onchoose = () => {}) {
  const needsOtherRates = ["ScaleImprovement", "TableLapses", "Intensity"].includes(place.ref);
  const suits = (item) => !needsOtherRates || item.id === place.owner[place.key] || item.mortality_columns?.length !== item.columns.length;
  const items = (form.need(listOf(kind))?.items ?? []).filter(suits);
  // The latest of the user's own is the likely one. An example is never taken unasked.
  const isMain = place.required && place.parent.owner === undefined && place.name !== "from_id";
  if (isMain && !(place.key in place.owner)) place.owner[place.key] = items.find((item) => !isExample(item))?.id;
  const id = place.owner[place.key];
  const take = (next) => {
    for (const name of DEPENDENT) delete place.owner[name];
    place.owner[place.key] = next;
    onchoose(next);
    form.draw();
  };
  const unlisted = id && !form.uploads.has(id) && !items.some((item) => item.id === id) && form.resource(kind, id);
  const choices = [...(form.uploads.has(id) ? [[id, form.uploads.get(id).title, "To upload"]] : []), ...choicesOf(unlisted ? [unlisted, ...items] : items)];
  const picker = choose(form, { ...place, wide: true, hint: isMain ? "" : place.hint }, choices, { none: "None", onchoose: take });
  const files = UPLOADS[kind] && fileInput(kind, (given) => take(uploading(form, kind, given)), { large: isMain && !id, pointer: `${place.pointer}/upload` });
  return [h("div", { class: "wide picker" }, picker, files), previewOf(form, id, place.pointer)];
}

const resourceWidget = (form, _, place) => KIND_OF[place.name] && resourcePicker(form, place, KIND_OF[place.name]);

// The groups that mortality must cover, and whether it can be by group at all.
function groupsFor(form, place) {
  if (place.ref === "ReserveRequest") return [place.root.contract?.sex].filter(Boolean);
  if (place.name === "expected") return factorsOf(livesOf(place, form))?.find((factor) => factor.name === (place.root.expected_by ?? "sex"))?.levels ?? [];
  const book = place.root.portfolio_id ?? form.state.valuation?.portfolio_id;
  return (book && form.resource("portfolios", book)?.groups) || SEXES;
}

const ID_FIELDS = ["fit_id", "table_id", "study_id"];
const idOf = (stated) => ID_FIELDS.map((name) => stated?.[name]).find(Boolean);
const OTHER_TYPES = { makeham: "Makeham's law", law: "Another law", basis: "The mortality of a basis", lapses: "Lapse rates" };

// Those that a user has chosen. The others are each model's own.
const forecastOptions = (stated) => ["bootstrap", "period_dynamics", "cohort_dynamics", "lookback", "long_term_improvement", "converge", "volatility_trend", "regimes"].map((name) => stated[name]);

// Several sources may offer the same, and then the one that the user took goes first.
function sourceOf(sources, members, taken) {
  const offers = (source, stated) => Object.values(source.members).some((own) => idOf(own) === idOf(stated) && (source.group !== "Forecasts" || same(forecastOptions(own), forecastOptions(stated))));
  const found = sources.filter((source) => members.every((stated) => offers(source, stated)));
  return found.find((source) => source.key === taken) ?? found[0];
}

// One group's mortality as the start of another's, without what made it that group's.
const unassigned = (stated) => structuredClone({ ...without(stated, ...DEPENDENT), improvement: stated.improvement && without(stated.improvement, ...DEPENDENT) });

const forEachGroup = (stated, groups) => Object.fromEntries(groups.map((group) => [group, unassigned(stated)]));

// Mortality by group must have each group of a book, which may be chosen after it. The user then picks the population.
function covering(stated, groups) {
  const lacking = stated.type ? [] : groups.filter((group) => !alike(Object.keys(stated), group));
  const open = () => unassigned(Object.values(stated)[0]);
  if (!lacking.length) return stated;
  return groups.length === 1 ? open() : Object.fromEntries(groups.map((group) => [group, structuredClone(stated[alike(Object.keys(stated), group)]) ?? open()]));
}

const SEX_WORD = /(?<![a-z])(fe)?male/i;

// The same fit or table for another group. If that has only the first group's sex, the form must ask for another.
function forGroup(form, named, group, ownTable) {
  const name = named.population ?? named.column;
  if (named.fit_id) {
    const offering = sourcesOf(form).filter(({ members }) => Object.values(members).some((each) => each.fit_id === named.fit_id));
    const member = offering.map(({ members }) => members[alike(Object.keys(members), group)]).find(Boolean);
    const isSexed = sexOf(name ?? form.resource("fits", named.fit_id)?.populations[0] ?? "");
    return member || isSexed ? { ...named, fit_id: member?.fit_id, population: member?.population } : named;
  }
  const columns = form.resource("tables", named.table_id ?? ownTable)?.columns ?? [];
  const stated = name ?? (columns.length === 1 ? columns[0] : "");
  if (!sexOf(stated) || sexOf(stated) === sexOf(group)) return named;
  const twin = columns.find((each) => each !== stated && each.replace(SEX_WORD, "") === stated.replace(SEX_WORD, "")) ?? alike(columns, group);
  return twin ? { ...named, column: twin } : { ...named, table_id: undefined, column: undefined };
}

// One group's own source, with another's adjustments.
function adjustedLike(form, stated, other, group) {
  const own = Object.entries(stated).filter(([name]) => [...ID_FIELDS, ...OF_ITS_SOURCE].includes(name));
  const { improvement, below } = other;
  const theirs = { improvement: idOf(improvement) ? forGroup(form, improvement, group) : improvement, below: below && forGroup(form, below, group, stated.table_id) };
  return structuredClone({ ...without(other, ...OF_ITS_SOURCE), ...Object.fromEntries(own), ...theirs });
}

function mortalityWidget(form, schema, place) {
  const kinds = alternatives(schema).filter((kind) => tagsOf(kind).length);
  if (!kinds.some((kind) => kind.ref === "FitMortality")) return null;
  const [sources, groups] = [sourcesOf(form), groupsFor(form, place)];
  const hasGroups = place.ref !== "ReserveRequest";
  if (place.required && !(place.key in place.owner) && newestOwn(sources)) place.owner[place.key] = mortalityFrom(newestOwn(sources), groups);
  if (place.name === "mortality" && groups !== SEXES && hasGroups) place.owner[place.key] &&= covering(place.owner[place.key], groups);
  // A source whose population was still to be chosen follows a book that has more groups than the last one.
  const isOpen = (stated) => idOf(stated) && DEPENDENT.every((name) => stated[name] === undefined);
  const hasEach = (stated) => groups.every((group) => alike(Object.keys(sourceOf(sources, [stated])?.members ?? {}), group));
  if (place.name === "mortality" && sources.length > 0 && form.state.groups?.length < groups.length && isOpen(place.owner[place.key]) && hasEach(place.owner[place.key])) {
    place.owner[place.key] = forEachGroup(place.owner[place.key], groups);
  }
  if (place.name === "mortality" && sources.length > 0) form.state.groups = groups;
  const value = place.owner[place.key];
  const isSplit = Array.isArray(value) || (isObject(value) && !value.type);
  const members = isSplit ? Object.values(value) : value ? [value] : [];

  const titles = toldApart(sources.map((source) => source.title), sources.map((source) => source.items[0]));
  const sourcePicker = (at, own, from) => {
    const upload = own.every((each) => idOf(each) === idOf(own[0])) && form.uploads.get(idOf(own[0]));
    const plain = own.length > 0 && !idOf(own[0]) && own.every((each) => each.type === own[0].type) && own[0].type;
    const key = own.length ? (upload?.id ?? (plain || (sourceOf(sources, own, form.takenSource)?.key ?? "mixed"))) : undefined;
    const choices = [
      ...(upload ? [[upload.id, upload.title, "To upload"]] : key === "mixed" ? [[key, own.length > 1 ? "Different for each group" : "An earlier result"]] : []),
      ...sources.map((source, at) => [source.key, titles[at], isExample(source.items[0]) ? "Examples" : source.group]).sort((a, b) => (a[2] === "Examples") - (b[2] === "Examples")),
      ...kinds.flatMap(tagsOf).filter((type) => !["fit", "table", "study"].includes(type)).map((type) => [type, OTHER_TYPES[type] ?? words(type), "Other"]),
    ];
    const onchoose = (next) => {
      const source = sources.find((each) => each.key === next);
      form.takenSource = next;
      if (next !== key) form.set(at, source ? mortalityFrom(source, from) : next && { type: next });
    };
    return choose(form, { ...at, owner: { key }, key: "key", pointer: `${at.pointer}/source`, label: at === place ? "Taken from" : "This group's source", hint: own.length > 0 ? "Another source starts without these adjustments." : "", wide: true }, choices, { none: "Nothing", onchoose });
  };

  const adjustments = (at, stated, group) => {
    const kind = kinds.find((each) => tagsOf(each).includes(stated.type));
    const fields = form.object(kind, stated, at, { omit: ["type", ...(idOf(stated) ? ID_FIELDS : [])], lead: !idOf(stated) && hint(kind.description, { class: "hint wide" }) });
    if (group) fields.querySelector(":scope > details > .fields").prepend(sourcePicker(at, [stated], [group]));
    return fields;
  };

  const onread = (upload) => {
    const columns = Object.entries(upload.result?.by_column ?? {}).filter(([, column]) => column.holds === "mortality").map(([name]) => name);
    const own = Object.fromEntries(columns.map((column) => [column, { type: "table", table_id: upload.id, column }]));
    const now = place.owner[place.key];
    if (columns.length && idOf(now) === upload.id && !now.column) place.owner[place.key] = mortalityFrom({ members: own }, groups);
  };
  const files = fileInput("tables", (given) => form.set(place, { type: "table", table_id: uploading(form, "tables", given, onread) }), { pointer: `${place.pointer}/upload` });
  const boxes = isSplit && Object.entries(value).map(([group, stated]) => {
    const at = { ...place, owner: value, key: group, pointer: `${place.pointer}/${group}`, label: Array.isArray(value) ? `Life ${Number(group) + 1}` : words(group), required: true };
    const [leader, led] = Object.entries(value)[0];
    const copy = stated !== led && stated.type === led.type && idOf(stated) && button(`Adjust like ${words(leader).toLowerCase()}`, () => form.set(at, adjustedLike(form, stated, led, group)), "quiet small");
    return form.box(at, h("div", { class: "stack" }, adjustments(at, stated, group), h("div", {}, copy)));
  });
  const canSplit = value && !["basis", "lapses"].includes(value.type) && (hasGroups ? groups.length > 1 : place.root.contract?.ages?.length > 1);
  const copies = () => (hasGroups ? forEachGroup(value, groups) : place.root.contract.ages.map(() => structuredClone(value)));
  const reshape = (isSplit || canSplit) && button(isSplit ? "Use one for all lives" : "Set it for each group", () => form.set(place, isSplit ? unassigned(members[0]) : copies()), "quiet small");
  const top = h("div", { class: "picker" }, sourcePicker(place, members, groups), files);
  const previews = members.map((stated) => previewOf(form, idOf(stated), place.pointer));
  return form.box(place, h("div", { class: "stack" }, top, previews, boxes ? h("div", { class: "sides" }, boxes) : value && adjustments(place, value), reshape && h("div", {}, reshape)));
}

// Published curves carry their date in their file's name, and a valuation on another date is usually a slip.
function curveDate(form, place) {
  const curve = form.resource("curves", place.owner[place.key].curve_id);
  const found = curve?.detected[0]?.file?.match(/(?<!\d)(20\d\d)-?(0[1-9]|1[0-2])-?([0-3]\d)(?!\d)/)?.slice(1).join("-");
  if (!found || !("valuation_date" in place.siblings) || Math.abs(new Date(place.owner.valuation_date) - new Date(found)) <= 864e5) return null;
  const use = button(`Value at ${day(found)}`, () => form.set({ ...place, key: "valuation_date" }, found), "quiet small");
  return h("div", { class: "wide notice" }, `The curve's file is dated ${day(found)}, which is not the valuation date. `, use);
}

const INTEREST = { annual: "One yearly rate", force: "One force of interest", curve: "A curve", vasicek: "Vasicek's random rate" };

function interestWidget(form, schema, place) {
  const kinds = alternatives(schema);
  if (!kinds.some((kind) => kind.ref === "CurveInterest")) return null;
  const value = place.owner[place.key];
  const take = (given) => form.set(place, { type: "curve", curve_id: uploading(form, "curves", given) });
  const extra = value?.type === "curve" ? value.curve_id && curveDate(form, place) : value && h("div", { class: "beside" }, fileInput("curves", take, { pointer: `${place.pointer}/upload` }));
  return form.union(kinds, schema, place, { titles: INTEREST }, extra);
}

// Other datasets lend their women and men, or else whatever single population they have.
function referencesWidget(form, schema, place) {
  if (place.name !== "references" || schema.type !== "array") return null;
  const own = [place.owner.dataset_id, ...(place.owner.populations ?? []).map((choice) => choice?.dataset_id)];
  const lenders = (dataset) => (dataset.populations.length === 1 ? dataset.populations : dataset.populations.filter(sexOf));
  const others = (form.need(listOf("datasets"))?.items ?? []).filter((dataset) => !own.includes(dataset.id));
  // A country that has become the data is no longer in the list, and so cannot stay ticked.
  const stated = (place.owner.references ?? []).filter((each) => !own.includes(each.dataset_id));
  if (stated.length < place.owner.references?.length) place.owner.references = stated.length ? stated : undefined;
  const onchange = (ids) => {
    const of = (id) => (stated.some((each) => each.dataset_id === id) ? stated.filter((each) => each.dataset_id === id) : lenders(others.find((each) => each.id === id)).map((population) => ({ dataset_id: id, population })));
    form.set(place, ids.length ? ids.flatMap(of) : undefined);
  };
  return ticks(form, place, others.map((dataset) => [dataset.id, titleOf(dataset)]), [...new Set(stated.map((each) => each.dataset_id))], onchange);
}

// Which of a study's groups gives the rates.
function studyGroupWidget(form, _, place) {
  if (place.ref !== "StudyMortality" || place.name !== "group") return null;
  const study = place.owner.study_id && form.need(`/v1/studies/${place.owner.study_id}`);
  const own = (study?.groups ?? []).map((row) => row.group).filter((group) => Object.keys(group).length > 0);
  const groups = [...own, ...(study ? sexesOf(study) : []).filter((group) => !own.some((each) => same(each, group)))];
  return choose(form, { ...place, hint: "" }, groups.map((group) => [group, Object.values(group).join(", ")]), { none: "All lives together" });
}

export const openLink = (kind, id) => hint(link(`Open this ${KINDS[kind].toLowerCase()}`, pageOf(`/${kind}/${id}`)));

export const WIDGETS = [resourceWidget, mortalityWidget, interestWidget, referencesWidget, studyGroupWidget];
