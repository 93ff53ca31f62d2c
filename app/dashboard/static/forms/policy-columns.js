// What the preview of a policy file offers for its columns.

import { words } from "../text.js";

const TYPES = [
  "annuity",
  "term",
  "whole_life",
  "endowment",
  "pure_endowment",
  "disability",
  "joint_life",
  "last_survivor",
  "unit_linked",
];
const FREQUENCY = [
  ["1", "Yearly"],
  ["2", "Half-yearly"],
  ["4", "Quarterly"],
  ["12", "Monthly"],
];
const SEX = [
  ["female", "Female"],
  ["male", "Male"],
];
// What a policy file may leave to be the same in every row, with its choices if it is not typed.
export const SAME = {
  type: TYPES.map((type) => [type, words(type)]),
  sex: SEX,
  second_sex: SEX,
  amount: null,
  frequency: FREQUENCY,
  timing: [
    ["advance", "In advance"],
    ["arrears", "In arrears"],
  ],
  death_benefit: null,
  survival_benefit: null,
  term: null,
  premium: null,
  premium_frequency: FREQUENCY,
  escalation: null,
  deferral: null,
  guarantee: null,
  duration: null,
  second_survivor_fraction: null,
  count: null,
};

// A policy file's column is a contract's field, where a contract has one of that name.
export function policyField({ components }, name) {
  const fields = ["Annuity", "Endowment", "LastSurvivor"].map((ref) => components.schemas[ref].properties[name]);
  return fields.find(Boolean) ?? (name.endsWith("survivor_fraction") ? { unit: "share" } : {});
}
const SCALES = ["thousands", "millions"];
export const UNITS = [
  [/^(amount|current_amount|premium)$/, ["yearly", "monthly", "quarterly", "weekly", "instalment", ...SCALES]],
  [/(age|duration|term|deferral|guarantee|next_payment)$/, ["years", "months", "weeks", "days"]],
  [/(benefit|sum_assured|surrender_value|count)$/, ["units", ...SCALES]],
  [/(escalation|floor|cap|rate|growth|rating|fraction)$/, ["percent", "decimal"]],
];
// Two lives' ages often go by a common stem and M or F. The user sees this guess in the lists before it counts.
export function suggested(headers) {
  const ages = headers.filter(
    (header) => /(^|[a-z_ ])Age|(^|[_ ])age|AGE/.test(header) && !/exit|death|matur|retire/i.test(header),
  );
  const sexOf = (header) =>
    /(F|[_ ]f|[Ff]emale)$/.test(header) ? "female" : /(M|[_ ]m|[Mm]ale)$/.test(header) ? "male" : undefined;
  if (ages.length === 1) return { columns: { age: ages[0] }, defaults: {} };
  if (ages.length !== 2 || !ages.every(sexOf) || sexOf(ages[0]) === sexOf(ages[1])) return null;
  return {
    columns: { age: ages[0], second_age: ages[1] },
    defaults: { sex: sexOf(ages[0]), second_sex: sexOf(ages[1]) },
  };
}
