// Widgets that choose something stored, or take files in its place: any resource, a basis, and interest.

import { listOf } from "../api.js";
import { button, h, hint, link } from "../dom.js";
import { day, isExample, KINDS, pageOf, titleOf, when } from "../text.js";
import { choose, ticks } from "./controls.js";
import { fileInput, UPLOADS } from "./files.js";
import { alternatives } from "./schema.js";
import { sexOf, titleToPick } from "./sources.js";
import { Upload } from "./upload.js";

const KIND_OF = {
  dataset_id: "datasets",
  table_id: "tables",
  curve_id: "curves",
  portfolio_id: "portfolios",
  records_id: "records",
  experience_id: "experience",
  fit_id: "fits",
  projection_id: "projections",
  basis_id: "bases",
  study_id: "studies",
  from_id: "valuations",
  to_id: "valuations",
  valuation_id: "valuations",
  scenarios_id: "scenarios",
};
// These are chosen from the resource beside them, so go when it changes.
export const DEPENDENT = ["population", "column", "group"];

// Of those that would read alike, each also says when it was made.
export const toldApart = (titles, items) =>
  titles.map((title, place) =>
    titles.indexOf(title) === titles.lastIndexOf(title)
      ? title
      : `${title} (${when(items[place].created_at, "medium")})`,
  );

export const choicesOf = (items) =>
  toldApart(items.map(titleToPick), items)
    .map((title, place) => [items[place], title])
    .map(([item, title]) => [item.id, title, isExample(item) ? "Examples" : "Yours"])
    .sort((a, b) => b[2].localeCompare(a[2]));

// The options that an upload of this kind takes from the form around it.
function settingFor(kind, form) {
  const request = form.state.valuation ?? form.state.request ?? {};
  if (kind === "scenarios") return { basis_id: request.basis_id };
  const basis = request.basis_id ? form.resource("bases", request.basis_id) : (form.state.basis ?? request);
  return basis?.valuation_date ? { as_of: basis.valuation_date } : {};
}

// Files stay in the browser, under an id of their own, until the form is sent.
export function uploading(form, kind, files, onread) {
  const upload = new Upload(
    form.description,
    kind,
    files,
    () => form.draw(onread?.(upload)),
    kind === "curves" ? form.state.curve?.sheet : undefined,
  );
  form.uploads.set(upload.id, upload);
  form.element.addEventListener("input", () => upload.follow(settingFor(upload.kind, form)));
  return upload.id;
}

// An upload's preview stands at the first field that names it.
export function previewOf(form, id, pointer) {
  const upload = form.uploads.get(id);
  if (!upload || form.shown.has(id)) return null;
  form.shown.set(id, {});
  if (!form.rehearsing) upload.follow(settingFor(upload.kind, form));
  return form.box({ label: upload.title, pointer: `${pointer}/files` }, !form.rehearsing && upload.element, {
    check: () => upload.fault(),
  });
}

export function resourcePicker(form, place, kind, onchoose = () => {}) {
  const needsOtherRates = ["ScaleImprovement", "TableLapses", "Intensity"].includes(place.ref);
  const suits = (item) =>
    !needsOtherRates || item.id === place.owner[place.key] || item.mortality_columns?.length !== item.columns.length;
  const items = (form.need(listOf(kind))?.items ?? []).filter(suits);
  // The latest of the user's own is the likely one. An example is never taken unasked.
  const isMain = place.required && place.parent.owner === undefined && place.name !== "from_id";
  if (isMain && !form.asksForNew && !(place.key in place.owner))
    place.owner[place.key] = items.find((item) => !isExample(item))?.id;
  const id = place.owner[place.key];
  const take = (next) => {
    for (const name of DEPENDENT) delete place.owner[name];
    place.owner[place.key] = next;
    onchoose(next);
    form.draw();
  };
  const unlisted = id && !form.uploads.has(id) && !items.some((item) => item.id === id) && form.resource(kind, id);
  // Files that were chosen for their mortality may hold a scale or lapse rates too.
  const serves = (upload) =>
    needsOtherRates &&
    upload.kind === kind &&
    JSON.stringify(form.state).includes(`"${upload.id}"`) &&
    Object.values(upload.result?.by_column ?? {}).some((column) => column.holds !== "mortality");
  const waiting = [...form.uploads.values()].filter((upload) => upload.id === id || serves(upload));
  const choices = [
    ...waiting.map((upload) => [upload.id, upload.title, "To upload"]),
    ...choicesOf(unlisted ? [unlisted, ...items] : items),
  ];
  const picker = choose(form, { ...place, wide: true, hint: isMain ? "" : place.hint }, choices, {
    none: "None",
    onchoose: take,
  });
  const files =
    UPLOADS[kind] &&
    fileInput(kind, (given) => take(uploading(form, kind, given)), {
      large: isMain && !id,
      pointer: `${place.pointer}/upload`,
    });
  return [h("div", { class: "wide picker" }, picker, files), previewOf(form, id, place.pointer)];
}

// Those that are live come first, under their aliases.
export function basisChoices(form) {
  const aliases = form.need("/v1/aliases")?.items ?? [];
  const listed = form.need(listOf("bases"))?.items ?? [];
  const older = aliases
    .map((alias) => form.resource("bases", alias.basis_id))
    .filter((basis) => basis && !listed.includes(basis));
  const live = (id) =>
    aliases
      .filter((alias) => alias.basis_id === id)
      .map((alias) => `@${alias.name}`)
      .join(", ");
  const all = choicesOf([...listed, ...new Set(older)]).map(([id, title, group]) =>
    live(id) ? [id, `${live(id)}: ${title}`, "Live"] : [id, title, group],
  );
  return [...all.filter((choice) => choice[2] === "Live"), ...all.filter((choice) => choice[2] !== "Live")];
}

// Stands for the basis of the request itself, which may not be stored yet.
export const SAME_BASIS = "same";

function statutoryBasisWidget(form, _, place) {
  if (place.ref !== "StatutoryOptions" || place.name !== "basis_id") return null;
  return choose(form, { ...place, wide: true }, [[SAME_BASIS, "The assumptions on this page"], ...basisChoices(form)]);
}

const resourceWidget = (form, _, place) => KIND_OF[place.name] && resourcePicker(form, place, KIND_OF[place.name]);

// Published curves carry their date in their file's name, and a valuation on another date is usually a slip.
function curveDate(form, place) {
  const curve = form.resource("curves", place.owner[place.key].curve_id);
  const found = curve?.detected[0]?.file
    ?.match(/(?<!\d)(20\d\d)-?(0[1-9]|1[0-2])-?([0-3]\d)(?!\d)/)
    ?.slice(1)
    .join("-");
  if (
    !found ||
    !("valuation_date" in place.siblings) ||
    Math.abs(new Date(place.owner.valuation_date) - new Date(found)) <= 864e5
  )
    return null;
  const use = button(
    `Value at ${day(found)}`,
    () => form.set({ ...place, key: "valuation_date" }, found),
    "quiet small",
  );
  return h(
    "div",
    { class: "wide notice" },
    `The curve's file is dated ${day(found)}, which is not the valuation date. `,
    use,
  );
}

const INTEREST = {
  annual: "One yearly rate",
  force: "One force of interest",
  curve: "A curve",
  vasicek: "Vasicek's random rate",
};

function interestWidget(form, schema, place) {
  const kinds = alternatives(schema);
  if (!kinds.some((kind) => kind.ref === "CurveInterest")) return null;
  const value = place.owner[place.key];
  const take = (given) => form.set(place, { type: "curve", curve_id: uploading(form, "curves", given) });
  const extra =
    value?.type === "curve"
      ? value.curve_id && curveDate(form, place)
      : value && h("div", { class: "beside" }, fileInput("curves", take, { pointer: `${place.pointer}/upload` }));
  return form.union(kinds, schema, place, { titles: INTEREST }, extra);
}

// Other datasets lend their women and men, or else whatever single population they have.
function referencesWidget(form, schema, place) {
  if (place.name !== "references" || schema.type !== "array") return null;
  const own = [place.owner.dataset_id, ...(place.owner.populations ?? []).map((choice) => choice?.dataset_id)];
  const lenders = (dataset) =>
    dataset.populations.length === 1 ? dataset.populations : dataset.populations.filter(sexOf);
  const others = (form.need(listOf("datasets"))?.items ?? []).filter((dataset) => !own.includes(dataset.id));
  // A country that has become the data is no longer in the list, and so cannot stay ticked.
  const stated = (place.owner.references ?? []).filter((each) => !own.includes(each.dataset_id));
  if (stated.length < place.owner.references?.length) place.owner.references = stated.length ? stated : undefined;
  const onchange = (ids) => {
    const of = (id) =>
      stated.some((each) => each.dataset_id === id)
        ? stated.filter((each) => each.dataset_id === id)
        : lenders(others.find((each) => each.id === id)).map((population) => ({ dataset_id: id, population }));
    form.set(place, ids.length ? ids.flatMap(of) : undefined);
  };
  return ticks(
    form,
    others.length ? place : { ...place, hint: "Upload other mortality data, and they can lend their trend here." },
    others.map((dataset) => [dataset.id, titleOf(dataset)]),
    [...new Set(stated.map((each) => each.dataset_id))],
    onchange,
  );
}

export const openLink = (kind, id) => hint(link(`Open this ${KINDS[kind].toLowerCase()}`, pageOf(`/${kind}/${id}`)));

export const PICKERS = [statutoryBasisWidget, resourceWidget, interestWidget, referencesWidget];
