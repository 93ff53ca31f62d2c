// What a contract starts with when its type is chosen, and what it keeps when that changes.

import { IN_SIGHT } from "./fields.js";
import { same, tagsOf, without } from "./schema.js";
import { SEXES, sexOf } from "./sources.js";

const SOLVED = { premium: "solve", premium_frequency: 12 };
const COUPLE = { ages: [65, 62], sex: "male", second_sex: "female", amount: 10000, frequency: 12 };
export const CONTRACTS = {
  annuity: { title: "Life annuity", start: { age: 65, amount: 10000, frequency: 12 } },
  pension: {
    title: "Deferred pension",
    start: { age: 40, deferral: 25, amount: 10000, frequency: 12, premium_frequency: 12 },
  },
  term: { title: "Term insurance", start: { age: 40, term: 20, death_benefit: 100000, ...SOLVED } },
  whole_life: { title: "Whole life insurance", start: { age: 40, death_benefit: 100000, ...SOLVED } },
  endowment: { start: { age: 40, term: 20, death_benefit: 100000, survival_benefit: 100000, ...SOLVED } },
  pure_endowment: { start: { age: 40, term: 20, survival_benefit: 100000, ...SOLVED } },
  unit_linked: { start: { age: 50, term: 10, fund: 100000, maturity_guarantee: 100000 } },
  disability: { title: "Disability income", start: { age: 40, term: 25, amount: 20000, ...SOLVED } },
  joint_life: { title: "Two lives, until the first death", start: COUPLE },
  last_survivor: { title: "Two lives, until the second death", start: COUPLE },
  multi_state: { title: "Any states and payments", start: {} },
};

const ANNUITIES = ["annuity", "pension"];
// These do not pass to an annuity, where they mean something else, or to where they would drop out of sight.
const OF_COVER = /^(term|death_benefit|premium)/;

// A contract that nobody has touched gives way to the new type's start. Otherwise all stays that the new type takes.
export function carryOver(old, wasTyped, type, kinds) {
  const [oldKind, kind] = [old.type, type].map((tag) => kinds.find((each) => tagsOf(each).includes(tag)));
  const [start, oldStart] = [structuredClone(CONTRACTS[type].start), CONTRACTS[old.type].start];
  const terms = (contract) => without(contract, "type", "sex", "second_sex", "premium_frequency");
  const isUntouched =
    !wasTyped &&
    same(terms(old), terms(oldStart)) &&
    [oldStart.premium_frequency, old.premium ? 0 : undefined].includes(old.premium_frequency);
  const leavesCover = ANNUITIES.includes(type) && !ANNUITIES.includes(old.type);
  const vanishes = (name) => IN_SIGHT[oldKind.ref].includes(name) && !IN_SIGHT[kind.ref].includes(name);
  const passes = (name) =>
    isUntouched ? name.endsWith("sex") : !(OF_COVER.test(name) && (leavesCover || vanishes(name)));
  const next = { ...start };
  for (const name of Object.keys(kind.properties).filter(passes)) {
    // What the old type started with and now lacks was set back to its default, as a frequency to yearly.
    if (old[name] !== undefined || (name in oldStart && !name.endsWith("sex"))) next[name] = old[name];
  }
  if (start.second_sex && !old.second_sex && sexOf(old.sex))
    next.second_sex = SEXES.find((sex) => sex !== sexOf(old.sex));
  // A unit-linked premium buys units, and so is not the price of any other contract.
  if (type === "unit_linked" || old.type === "unit_linked")
    Object.assign(next, { premium: start.premium, premium_frequency: start.premium_frequency });
  if (isUntouched) return { ...next, type };
  if (start.age && old.ages) next.age = old.ages[0];
  if (start.ages && old.age !== undefined) next.ages = [[old.age].flat()[0], start.ages[1]];
  // Cover on one life becomes cover on two, and gains no income.
  return { ...(start.ages && !("amount" in oldStart) ? without(next, "amount", "frequency") : next), type };
}
