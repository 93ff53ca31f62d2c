// A profit test, or a rate table. The form takes lists for the age and the term, and those become the grid.

import { card, h, heading, hint } from "../dom.js";
import { CONTRACTS } from "../forms/contracts.js";
import { bounded, choose, control, ticks, typed } from "../forms/controls.js";
import { groupsOf } from "../forms/fields.js";
import { alternatives } from "../forms/schema.js";
import { SEXES } from "../forms/sources.js";
import { inSteps, listOf, NUMBER } from "../forms/typing.js";
import { labelOf, words } from "../text.js";
import { basisCard, valuingForm } from "./valuing.js";

const LISTED = ["sex", "age", "term"];
const HINTS = { age: "One, several, or a run such as 20-60 by 5.", term: "One, or several such as 10, 20." };
const listsOf = ({ contract }) => LISTED.filter((name) => Array.isArray(contract[name]) && contract[name].length > 1);
const isOfTheTest = (place, name) => place.ref === "ProfitTestRequest" && place.name === name;

function listWidget(form, schema, place) {
  if (place.parent.pointer !== "/test/contract" || !LISTED.includes(place.name)) return null;
  if (place.name !== "sex") {
    const one = bounded(NUMBER, alternatives(schema)[0]);
    return typed(form, { ...place, hint: HINTS[place.name] }, inSteps(one, NUMBER));
  }
  const groups = groupsOf(place, form) ?? SEXES;
  const chosen = [place.owner.sex ?? (place.required ? groups : [])].flat().filter((group) => groups.includes(group));
  // Of two lives, each has one sex.
  if (place.siblings.second_sex) {
    place.owner.sex = chosen[0];
    return null;
  }
  place.owner.sex = chosen.length > 0 || place.required ? chosen : undefined;
  const onchange = (ticked) =>
    form.set(
      place,
      groups.filter((group) => ticked.includes(group)),
    );
  const box = ticks(
    form,
    place,
    groups.map((group) => [group, words(group)]),
    chosen,
    onchange,
  );
  box.classList.add("broad");
  return box;
}

function targetWidget(form, schema, place) {
  if (!isOfTheTest(place, "target")) return null;
  if (!Object.values(place.root.contract).includes("solve")) {
    delete place.owner.target;
    return [];
  }
  place.owner.target ??= {};
  const { target } = place.owner;
  form.state.aim = Object.keys(target)[0] ?? form.state.aim ?? "margin";
  const aims = Object.entries(schema.properties).map(([name, field]) => [name, labelOf(name, field)]);
  const at = {
    owner: form.state,
    key: "aim",
    pointer: `${place.pointer}/aim`,
    label: "Solve for a target",
    required: true,
  };
  function onchoose(aim) {
    form.state.aim = aim;
    form.set(place, {});
  }
  const [declared, own] = form.placeIn(schema, target, place, form.state.aim);
  return [choose(form, at, aims, { onchoose }), control(form, declared, { ...own, required: true }, {})];
}

function reservesWidget(form, schema, place) {
  if (!isOfTheTest(place, "statutory")) return null;
  const value = place.owner.statutory;
  const isOptional = place.root.contract.type === "unit_linked";
  if (!isOptional) place.owner.statutory ??= { method: "net_premium" };
  const held = typeof place.owner.statutory === "object" ? "held" : value;
  const choices = [
    ["held", "Statutory reserves"],
    ["none", "None"],
  ];
  const at = {
    owner: { held },
    key: "held",
    pointer: `${place.pointer}/held`,
    label: "Reserves held",
    required: !isOptional,
  };
  const onchoose = (next) => form.set(place, next === "held" ? { method: "net_premium" } : next);
  const picker = choose(form, at, choices, { none: "The accounts", onchoose });
  const kind = alternatives(schema).find((each) => each.properties);
  return held === "held" ? form.box(place, form.object(kind, place.owner.statutory, place, { lead: picker })) : picker;
}

function mixWidget(form, _, place) {
  if (!isOfTheTest(place, "mix") || Array.isArray(place.owner.mix)) return null;
  const mix = place.owner.mix ?? {};
  function changed() {
    place.owner.mix = Object.keys(mix).length > 0 ? mix : undefined;
  }
  const weights = (name) => {
    const at = {
      owner: mix,
      key: name,
      changed,
      pointer: `${place.pointer}/${name}`,
      label: `Mix by ${labelOf(name).toLowerCase()}`,
      hint: "A number of policies for each, as 2, 4, 3.",
    };
    return typed(form, at, listOf(NUMBER, false, NUMBER));
  };
  return [...new Set([...LISTED, ...Object.keys(place.owner.grid ?? {})])].map(weights);
}

// The grid keeps its order, on which a mix by cell depends.
function opened({ test }) {
  for (const name of LISTED) if (test.grid?.[name]) test.contract[name] = test.grid[name];
}

function completed(test) {
  const lists = listsOf(test);
  // The last field goes across the table.
  const usual = lists.includes("term") ? lists : lists.toReversed();
  const names = [...new Set([...Object.keys(test.grid ?? {}), ...usual])].filter(
    (name) => lists.includes(name) || !LISTED.includes(name),
  );
  const grid = Object.fromEntries(
    names.map((name) => [name, lists.includes(name) ? test.contract[name] : test.grid[name]]),
  );
  const first = LISTED.filter((name) => Array.isArray(test.contract[name])).map((name) => [
    name,
    test.contract[name][0],
  ]);
  return { ...test, contract: { ...test.contract, ...Object.fromEntries(first) }, grid };
}

function build(form) {
  const { test } = form.state;
  const fields = (options) => form.request("ProfitTestRequest", test, "/test", options);
  const assumptions = basisCard(form, test, "/test");
  const others = Object.keys(test.grid ?? {}).filter((name) => !LISTED.includes(name));
  const note =
    others.length > 0 &&
    hint(`The table also varies ${others.map((name) => labelOf(name).toLowerCase()).join(" and ")}, as it did before.`);
  return [
    card("1. Product", h("div", { class: "stack" }, fields({ only: ["contract"] }), note)),
    assumptions,
    card("3. Profit", fields({ omit: ["basis_id", "contract", "grid"] })),
  ];
}

export async function profitPage(query) {
  const start = { contract: { type: "term", ...CONTRACTS.term.start, age: [30, 40, 50, 60] } };
  const widgets = [listWidget, targetWidget, reservesWidget, mixWidget];
  const form = await valuingForm(query, {
    kind: "profit-tests",
    name: "test",
    start,
    build,
    verb: "Test the profit",
    widgets,
    opened,
    completed,
  });
  return [
    heading(
      "Build a rate table",
      "The premium that meets your target at each age and term, or the profit of a premium that you give.",
    ),
    form,
  ];
}
