// The control for a single value: text, a date, a list to choose from, or boxes to tick.

import { button, h, select } from "../dom.js";
import { words } from "../text.js";
import { alternatives, defaultOf, isObject, same } from "./schema.js";
import { alike } from "./sources.js";
import { checkBounds, FRACTION, IN_UNIT, keyed, listOf, MONEY, NUMBER, RANGE, TEXT } from "./typing.js";

const FREQUENCIES = {
  1: "Yearly",
  2: "Half-yearly",
  4: "Quarterly",
  12: "Monthly",
  26: "Fortnightly",
  52: "Weekly",
  continuous: "Continuously",
};
const isNumber = (schema) => schema.type === "number" || schema.type === "integer";
const wordsOf = (schema) => schema.enum ?? (schema.const === undefined ? [] : [schema.const]);

// `choices` are [value, label], with perhaps a group. `none` names the choice that leaves the field out.
export function choose(
  form,
  place,
  choices,
  { fallback, none = "Automatic", onchoose = (value) => form.set(place, value) } = {},
) {
  const value = place.owner[place.key] === undefined ? fallback : place.owner[place.key];
  if (value != null && !choices.some(([each]) => same(each, value))) choices = [...choices, [value, String(value)]];
  const keys = choices.map(([each]) => (typeof each === "string" ? each : JSON.stringify(each)));
  const blank =
    fallback === undefined && (!place.required || value === undefined) ? [["", place.required ? "Choose…" : none]] : [];
  const options = [...blank, ...choices.map(([, ...shown], index) => [keys[index], ...shown])];
  const chosen = value === undefined ? "" : keys[choices.findIndex(([each]) => same(each, value))];
  const control = select(options, chosen, (key) => onchoose(key === "" ? undefined : choices[keys.indexOf(key)][0]));
  return form.field(place, control, () => (place.required && value === undefined ? "Choose one." : ""));
}

export function tick(form, place, checked, onchange) {
  return form.field(
    place,
    h("input", { type: "checkbox", checked, onchange: (event) => onchange(event.target.checked) }),
  );
}

// `choices` are [value, label]. The field's value lists those that are ticked.
export function ticks(form, place, choices, chosen, onchange) {
  const box = ([value, label]) => {
    const toggle = (event) =>
      onchange(event.target.checked ? [...chosen, value] : chosen.filter((each) => each !== value));
    return h(
      "label",
      { class: "chip" },
      h("input", {
        type: "checkbox",
        checked: chosen.includes(value),
        onchange: toggle,
        "data-pointer": `${place.pointer}/${value}`,
      }),
      label,
    );
  };
  const check = () => (place.required && !chosen.length ? "Tick at least one." : "");
  return form.box(place, h("div", { class: "chips" }, choices.map(box)), { check, plain: true });
}

// A default stands in the field as its value, so that what is seen is what applies.
export function typed(form, place, typing, fallback, type = "text") {
  const current = () => place.owner[place.key] ?? fallback;
  const written = () =>
    current() === undefined || (same(current(), []) && same(fallback, [])) ? "" : typing.write(current());
  const last = form.typed[place.pointer];
  const input = h("input", {
    type,
    autocomplete: "off",
    value: last && same(last.value, place.owner[place.key]) ? last.text : written(),
  });
  function check() {
    const text = input.value.trim();
    try {
      // Reading a value back from its text could round it, or question it.
      if (text !== "" && text === written()) return "";
      place.owner[place.key] = text === "" ? undefined : typing.read(text);
      if (text === "" && input.validity.badInput) throw "Finish the date.";
      if (text === "" && place.required) throw "Fill this in.";
      return "";
    } catch (message) {
      place.owner[place.key] = undefined;
      return String(message);
    } finally {
      if (
        !Array.isArray(place.owner) &&
        (place.owner[place.key] === undefined || same(place.owner[place.key], fallback))
      )
        delete place.owner[place.key];
      form.typed[place.pointer] = { text: input.value, value: place.owner[place.key] };
    }
  }
  input.addEventListener("input", () => {
    if (!check()) form.tell(place.pointer, "");
    place.changed?.();
    form.onchange();
  });
  input.addEventListener("change", () => {
    // A field that must be filled is left in peace until the form is sent.
    if (place.required && !input.value.trim()) return form.tell(place.pointer, "");
    const message = check();
    form.tell(place.pointer, message);
    if (!message && type === "text") form.typed[place.pointer].text = input.value = written();
  });
  return form.field(place, input, check);
}

export function bounded(typing, schema) {
  const read = (text) => {
    const value = typing.read(text);
    checkBounds(schema, value, typing);
    return value;
  };
  return { ...typing, read };
}

function typingOf(form, schema, stated) {
  const kinds = alternatives(schema);
  const [list, map, number] = [
    kinds.find((kind) => kind.type === "array"),
    kinds.find((kind) => isObject(kind.additionalProperties)),
    kinds.find(isNumber),
  ];
  const inner = list
    ? alternatives(form.resolve(list.items ?? {}))[0]
    : map
      ? alternatives(form.resolve(map.additionalProperties))[0]
      : (number ?? kinds[0]);
  if (list?.minItems === 2 && list.maxItems === 2 && inner.type === "integer") return RANGE;
  const base = isNumber(inner)
    ? (stated ?? (inner.maximum <= 10 && inner.type === "number" ? FRACTION : NUMBER))
    : TEXT;
  const one = isNumber(inner) ? bounded(base, inner) : base;
  const typing = list ? listOf(one, Boolean(number), base) : map ? keyed(one, Boolean(number)) : one;
  const allowed = kinds.flatMap(wordsOf);
  return {
    read: (text) => (allowed.includes(text.toLowerCase()) ? text.toLowerCase() : typing.read(text)),
    write: (value) => (allowed.includes(value) ? value : typing.write(value)),
  };
}

// Two values that go together, such as a period's first and last day.
function pair(form, schema, place, about) {
  const [item, fallback] = [form.resolve(schema.items), defaultOf(schema)];
  const ends = [...(place.owner[place.key] ?? fallback ?? [undefined, undefined])];
  function changed() {
    if (ends.every((end) => end === undefined)) delete place.owner[place.key];
    else place.owner[place.key] = ends;
  }
  return about.pair.map((label, key) => {
    const own = {
      owner: ends,
      key,
      label,
      hint: about.hints?.(place, form)[key],
      pointer: `${place.pointer}/${key}`,
      changed,
      get required() {
        return place.required || ends[1 - key] !== undefined;
      },
    };
    return item.format === "date"
      ? typed(form, own, TEXT, undefined, "date")
      : typed(form, own, bounded(IN_UNIT[schema.unit] ?? NUMBER, item));
  });
}

function premium(form, schema, place) {
  const given = place.owner[place.key] ?? (form.opened.has(place.pointer) ? 0 : defaultOf(schema));
  const stated = given !== "solve" && (given !== 0 || form.opened.has(place.pointer));
  form.opened[stated ? "add" : "delete"](place.pointer);
  const way = {
    ...place,
    label: "Premium",
    owner: { way: stated ? "stated" : given },
    key: "way",
    pointer: `${place.pointer}/way`,
  };
  const onchoose = (next) => {
    form.opened[next === "stated" ? "add" : "delete"](place.pointer);
    delete form.typed[place.pointer];
    if (next !== "stated")
      for (const name of Object.keys(place.owner)) if (place.owner[name] === "solve") delete place.owner[name];
    form.set(place, next === "stated" ? undefined : next);
  };
  // A unit-linked premium buys units, so only a target of profit can settle it.
  const canSolve = place.owner.type !== "unit_linked" || form.state.test;
  const ways = [[0, "None"], ...(canSolve ? [["solve", "Find the premium"]] : []), ["stated", "I give it"]];
  const amount =
    stated && typed(form, { ...place, required: true }, bounded(MONEY, alternatives(schema).find(isNumber)));
  return [choose(form, way, ways, { fallback: 0, onchoose }), amount];
}

// A single premium is a yearly one that is paid for one year.
function premiumFrequency(form, place, choices, options) {
  const { owner, key } = place;
  const isSingle = owner.premium_term === 1 && (owner[key] ?? options.fallback) === 1;
  function onchoose(next) {
    if (next === "single") owner.premium_term = 1;
    else if (isSingle) delete owner.premium_term;
    form.set(place, next === "single" ? 1 : next);
  }
  const shown = { ...place, owner: { [key]: isSingle ? "single" : owner[key] } };
  return choose(form, shown, [["single", "Once, as a single premium"], ...choices], { ...options, onchoose });
}

// A number that the service can find instead. `number` makes its control.
function solvable(form, schema, place, about, number) {
  const isSolved = (place.owner[place.key] ?? defaultOf(schema)) === "solve" && !form.opened.has(place.pointer);
  function toggle() {
    form.opened[isSolved ? "add" : "delete"](place.pointer);
    delete form.typed[place.pointer];
    // A benefit is what a premium buys, so that must then be given.
    if (!isSolved && place.siblings.premium) {
      if (place.owner.premium === "solve") delete place.owner.premium;
      form.opened.add(`${place.parent.pointer}/premium`);
    }
    form.set(place, isSolved ? undefined : "solve");
  }
  const required = place.required || form.opened.has(place.pointer);
  const field = isSolved
    ? form.field(place, h("input", { readonly: true, value: about.solved ?? "To be found" }))
    : number({ ...place, required });
  const label = isSolved ? "Give it" : "Solve for it";
  field.append(
    button(label, toggle, "link", {
      "data-pointer": `${place.pointer}/solve`,
      "aria-describedby": field.querySelector("input").id,
    }),
  );
  return field;
}

export function control(form, schema, place, about) {
  const [kinds, fallback] = [alternatives(schema), about.inherited ? undefined : defaultOf(schema)];
  const options = { fallback: fallback ?? undefined, none: about.inherited ?? about.none };
  const items = schema.type === "array" && form.resolve(schema.items ?? {});
  const titles = about.titlesIn?.(place, form) ?? about.titles;
  const title = (value) => [value, titles?.[value] ?? (about.own ? String(value).replaceAll("_", " ") : words(value))];
  const offered =
    about.choices?.(place, form) ??
    (items ? items.enum : kinds.length === 1 && wordsOf(schema).length > 0 && wordsOf(schema));
  if (about.pair) return pair(form, schema, place, about);
  if (place.name === "premium") return premium(form, schema, place);
  if (!offered && about.waits) return ticks(form, { ...place, hint: about.waits }, [], []);
  if (offered && items) {
    const chosen = (place.owner[place.key] ?? fallback ?? []).filter((value) => offered.includes(value));
    if (place.owner[place.key]) place.owner[place.key] = chosen;
    return ticks(form, place, offered.map(title), chosen, (values) => form.set(place, values));
  }
  if (offered) {
    if (about.needed?.(place, form) && !offered.includes(place.owner[place.key]))
      place.owner[place.key] = alike(offered, place.owner[place.key]);
    if (place.required && about.suggest) place.owner[place.key] ??= about.suggest(place, offered, form);
    return choose(form, place, offered.map(title), options);
  }
  if (place.name.endsWith("frequency")) {
    const times = Object.keys(FREQUENCIES)
      .map((key) => Number(key) || key)
      .filter((key) =>
        key === "continuous" ? kinds.flatMap(wordsOf).includes(key) : key <= (kinds.find(isNumber).maximum ?? 52),
      );
    const choices = times.map((key) => [key, FREQUENCIES[key]]);
    const canBeSingle = place.name === "premium_frequency" && place.siblings?.premium_term;
    return canBeSingle ? premiumFrequency(form, place, choices, options) : choose(form, place, choices, options);
  }
  if (schema.type === "boolean" && fallback == null)
    return choose(form, place, [
      [true, "Yes"],
      [false, "No"],
    ]);
  if (schema.type === "boolean")
    return tick(form, place, place.owner[place.key] ?? fallback, (on) =>
      form.set(place, on === fallback ? undefined : on),
    );
  if (schema.format === "date") return typed(form, place, TEXT, undefined, "date");
  const number = (at) =>
    typed(
      form,
      at,
      typingOf(form, schema, about.typedAs?.(place) ?? IN_UNIT[schema.unit]),
      fallback === "solve" ? undefined : (fallback ?? undefined),
    );
  return kinds.flatMap(wordsOf).includes("solve") ? solvable(form, schema, place, about, number) : number(place);
}
