// The widget for the age difference of a basis's spouses, which has a box for each sex of member.

import { bounded, typed } from "./controls.js";
import { bookOf } from "./needs.js";
import { alternatives, isObject } from "./schema.js";
import { SEXES, sexOf } from "./sources.js";
import { NUMBER } from "./typing.js";

const HINTS = { female: "2 if her spouse is two years older.", male: "-2 if his spouse is two years younger." };

export function ageDifferenceWidget(form, schema, place) {
  if (place.ref !== "SpouseTerms" || place.name !== "age_difference") return null;
  const value = place.owner[place.key];
  const sexes = bookOf(form)?.groups.map(sexOf) ?? SEXES;
  const names = isObject(value) ? Object.keys(value) : [];
  if (![...sexes, ...names].every((name) => SEXES.includes(name))) return null;
  const gaps = isObject(value) ? value : value === undefined ? {} : { female: value, male: value };
  function changed() {
    place.owner[place.key] = Object.keys(gaps).length > 0 ? gaps : undefined;
  }
  const box = (sex) => ({
    owner: gaps,
    key: sex,
    changed,
    pointer: `${place.pointer}/${sex}`,
    label: `Age difference, ${sex} members`,
    hint: HINTS[sex],
    required: place.required && sexes.includes(sex),
  });
  return SEXES.map((sex) => typed(form, box(sex), bounded(NUMBER, alternatives(schema)[0])));
}
