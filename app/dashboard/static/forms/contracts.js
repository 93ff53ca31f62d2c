// What a contract starts with when its type is chosen, and what it keeps when that changes.

import { same } from "./schema.js";
import { SEXES, sexOf } from "./sources.js";

const SOLVED = { premium: "solve", premium_frequency: 12 };
const COUPLE = { ages: [65, 62], sex: "male", second_sex: "female", amount: 10000, frequency: 12 };
export const CONTRACTS = {
  annuity: { title: "Life annuity", start: { age: 65, amount: 10000, frequency: 12 } },
  pension: { title: "Deferred pension", start: { age: 40, deferral: 25, amount: 10000, frequency: 12, premium_frequency: 12 } },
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

// The lives stay, and so does whatever else the user has set that the new type also takes. A premium belongs to its type.
export function carryOver(old, type, properties) {
  const start = structuredClone(CONTRACTS[type].start);
  const isOwn = (name) => old[name] !== undefined && (name.endsWith("sex") || !same(old[name], CONTRACTS[old.type].start[name]));
  const kept = Object.fromEntries(Object.keys(properties).filter((name) => name !== "premium" && isOwn(name)).map((name) => [name, old[name]]));
  if (start.age && isOwn("ages")) kept.age = old.ages[0];
  if (start.ages && isOwn("age")) kept.ages = [old.age, start.ages[1]];
  if (start.second_sex && sexOf(kept.sex)) kept.second_sex ??= SEXES.find((sex) => sex !== sexOf(kept.sex));
  return { ...start, ...kept, type };
}
