// The index of a hedge. The API takes it in one of three fields, and here it is one list.

import { listOf } from "../api.js";
import { h } from "../dom.js";
import { titleOf, words } from "../text.js";
import { choose } from "./controls.js";
import { basisOf, groupsOf } from "./fields.js";
import { toldApart } from "./pickers.js";
import { alternatives } from "./schema.js";

const FIELDS = ["group", "population", "mortality"];

function fitsOf(basis) {
  const stated = basis?.mortality?.type ? [basis.mortality] : Object.values(basis?.mortality ?? {});
  return [...new Set(stated.map((each) => each.fit_id ?? each.improvement?.fit_id).filter(Boolean))];
}

// Each is [key, label, the name of its group, the hedge's fields].
function indicesFor(form, place, fits) {
  const own = fitsOf(basisOf(place, form));
  const titles = toldApart(fits.map(titleOf), fits);
  const ofFit = (fit, at) =>
    fit.populations.map((population) => {
      const title = fit.populations.length > 1 ? `${titles[at]}: ${words(population).toLowerCase()}` : titles[at];
      return own.length === 1 && own[0] === fit.id
        ? [`population/${population}`, title, "The basis's own fit", { population }]
        : [`${fit.id}/${population}`, title, "Fits", { mortality: { type: "fit", fit_id: fit.id, population } }];
    });
  const ofGroup = (group) => [`group/${group}`, words(group), "The basis's own groups, with no basis risk", { group }];
  return [...fits.flatMap(ofFit), ...(groupsOf(place, form) ?? []).map(ofGroup)];
}

export function indexWidget(form, schema, place) {
  if (!["QForward", "IndexSwap"].includes(place.ref) || !FIELDS.includes(place.name)) return null;
  if (place.name !== "mortality") return [];
  const [hedge, fits] = [place.owner, form.need(listOf("fits"))?.items ?? []];
  const { mortality } = hedge;
  const named = ["group", "population"].find((name) => hedge[name]);
  const key = mortality
    ? `${mortality.fit_id}/${mortality.population ?? form.resource("fits", mortality.fit_id)?.populations[0]}`
    : named && `${named}/${hedge[named]}`;
  const indices = indicesFor(form, place, fits);
  function onchoose(next) {
    for (const name of [...FIELDS, "correlation"]) delete hedge[name];
    Object.assign(hedge, indices.find(([each]) => each === next)?.[3]);
    form.draw();
  }
  const picker = choose(
    form,
    {
      ...place,
      owner: { key },
      key: "key",
      label: "Index",
      hint: "Such as the nation's fit.",
      required: true,
      wide: true,
    },
    indices.map((index) => index.slice(0, 3)),
    { onchoose },
  );
  const omit = ["type", "fit_id", "population"];
  const options =
    mortality && form.object(alternatives(schema)[0], mortality, { ...place, label: "Index" }, { omit, inSight: [] });
  return [picker, options && h("div", { class: "wide last" }, options)];
}
