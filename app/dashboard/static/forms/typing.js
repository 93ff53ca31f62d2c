// What people type, such as 3%, 10,000 or 60-89, as values, and back. `read` throws a message for the user.

const plain = (value) => Number(value.toPrecision(14));
const SCALES = { "": 1, k: 1e3, m: 1e6, bn: 1e9 };

function readNumber(text) {
  const [, figures, scale = ""] = text
    .replaceAll("−", "-")
    .toLowerCase()
    .match(/^(.*?) ?(k|m|bn)?$/);
  const grouped = /^[-+]?[1-9]\d{0,2}([, '\u00a0\u202f]\d{3})+(\.\d*)?$/.test(figures);
  if (!grouped && figures.includes(","))
    throw "Use a point for decimals, as in 1,250.5. In a list, put a semicolon between entries.";
  const bare = grouped ? figures.replaceAll(/[^-+.\d]/g, "") : figures;
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/.test(bare))
    throw text.endsWith("%") ? "This is no percentage. Write a plain number." : "Write a number in figures.";
  return scale ? plain(Number(bare) * SCALES[scale]) : Number(bare);
}

const share = (text) => plain(readNumber(text.slice(0, -1).trim()) / 100);
const writePercent = (value) => `${plain(100 * value)}%`;
const writeNumber = (value) =>
  Math.abs(value) >= 1000 && Math.abs(value) < 1e21
    ? value.toLocaleString("en", { maximumFractionDigits: 20 })
    : String(value);

function readQuantity(text) {
  if (/\d ?m(onths?)?$/i.test(text)) throw "Write it in figures, in this field's own unit. Six months are 0.5 years.";
  return readNumber(text);
}

function readMoney(text) {
  const bare = text.replace(/^[£$€] ?| ?[£$€]$/, "");
  if (/^[1-9]\d{0,2}\.\d{3}$/.test(bare))
    throw `Write ${bare.replace(".", ",")} for thousands, or ${bare}0 for decimals.`;
  return readNumber(bare);
}

export const NUMBER = { read: readQuantity, write: writeNumber };
// A parameter that is small by its bounds, such as a volatility.
export const FRACTION = { read: (text) => (text.endsWith("%") ? share(text) : readNumber(text)), write: writeNumber };
export const MONEY = { read: readMoney, write: writeNumber };
export const YEAR = { read: readNumber, write: String };
export const TEXT = { read: (text) => text, write: String };

// 0.03 could be meant as 3% or as 0.03%, and a guess would move money.
export const PERCENT = {
  read(text) {
    if (text.endsWith("%")) return share(text);
    if (/bps?$/i.test(text)) return plain(readNumber(text.replace(/ ?bps?$/i, "")) / 1e4);
    const value = readNumber(text);
    if (value !== 0 && Math.abs(value) <= 1) throw `Write it with a percent sign: ${writePercent(value)} or ${value}%.`;
    return plain(value / 100);
  },
  write: writePercent,
};

export const MULTIPLE = {
  read(text) {
    if (/^[-+−]/.test(text))
      throw "Give the share that results, not the change: 110% for a tenth more, or 90% for a tenth less.";
    if (text.endsWith("%")) return share(text);
    const value = readNumber(text);
    if (value > 5) throw `Write it with a percent sign: ${value}% or ${writePercent(value)}.`;
    return value;
  },
  write: writePercent,
};

export const RANGE = {
  read(text) {
    const ends = text.match(/^(\d+)(?:\s*(?:-|–|to|,|\.\.)\s*(\d+))?$/);
    if (!ends) throw "Write the first and the last, such as 60-89.";
    const [first, last] = [Number(ends[1]), Number(ends[2] ?? ends[1])];
    if (first > last) throw "Put the lower one first.";
    return [first, last];
  },
  write: (ends) => ends.join("-"),
};

// Where a comma may mark thousands or be meant for decimals, it parts a list only if a space follows.
const separatorOf = (kind) => (kind === TEXT || kind === YEAR ? /[;,]/ : /;|,\s|(?<=%),/);

function yearsOf(text) {
  if (!/^\d{1,4}\s*(-|–|to)\s*\d{1,4}$/.test(text)) return [text];
  const [first, last] = RANGE.read(text);
  return Array.from({ length: last - first + 1 }, (_, place) => String(first + place));
}

// `one` reads and writes an entry of this `kind`. With `orOne`, a single entry is a value and no list.
export const listOf = (one, orOne, kind) => ({
  read(text) {
    if (text.toLowerCase() === "none") return [];
    if (kind === MONEY && /(?<![\d,.])\d{1,3}, \d{3}(?!\d)/.test(text))
      throw "Write thousands without a space, and put a semicolon between amounts.";
    if (/(^|;)\s*;/.test(text)) throw "An entry of this list is empty. Write 0 for none.";
    const parts = text
      .split(separatorOf(kind))
      .map((part) => part.trim())
      .filter(Boolean);
    const values = (kind === YEAR ? parts.flatMap(yearsOf) : parts).map(one.read);
    return orOne && values.length === 1 ? values[0] : values;
  },
  write: (value) =>
    Array.isArray(value) ? value.map(one.write).join(kind === MONEY ? "; " : ", ") || "none" : one.write(value),
});

// A list in which an entry may be a run, as "20-60 by 5".
export const inSteps = (one, kind) => ({
  read(text) {
    const run = (part) => {
      const [, first, last, step = "1"] = part.match(/^(\d+) ?(?:-|–|to) ?(\d+)(?: by (\d+))?$/) ?? [];
      if (!first) return [one.read(part)];
      if (Number(first) > Number(last) || Number(step) === 0 || last - first > 200 * step)
        throw "Write a run as 20-60, or 20-60 by 5.";
      return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, place) =>
        one.read(String(Number(first) + place * step)),
      );
    };
    const values = [...new Set(listOf({ read: run }, false, kind).read(text).flat())];
    return values.length > 1 ? values : values[0];
  },
  write(value) {
    const step = Array.isArray(value) && value.length > 4 && kind !== MONEY && value[1] - value[0];
    const isRun = step > 0 && value.every((each, place) => Number.isInteger(each) && each === value[0] + place * step);
    return isRun ? `${value[0]}-${value.at(-1)}${step > 1 ? ` by ${step}` : ""}` : listOf(one, true, kind).write(value);
  },
});

// Values by a key, as "0: 110%; 80: 100%".
export const keyed = (one, orOne) => ({
  read(text) {
    if (orOne && !text.includes(":")) return one.read(text);
    const pairs = text
      .split(";")
      .filter((part) => part.trim())
      .map((part) => part.split(":").map((side) => side.trim()));
    if (pairs.some((pair) => pair.length !== 2)) throw "Write each as name: value, with a semicolon between them.";
    const twice = pairs.find(([key], place) => pairs.findIndex(([other]) => other === key) < place);
    if (twice) throw `${twice[0]} is given twice.`;
    return Object.fromEntries(pairs.map(([key, value]) => [key, one.read(value)]));
  },
  write: (value) =>
    typeof value === "object"
      ? Object.entries(value)
          .map(([key, each]) => `${key}: ${one.write(each)}`)
          .join("; ")
      : one.write(value),
});

// Throws if a number is outside its schema's bounds, which are told in the field's own terms.
export function checkBounds(schema, value, { write }) {
  const { minimum, maximum, exclusiveMinimum: above, exclusiveMaximum: below } = schema;
  if (schema.type === "integer" && !Number.isInteger(value)) throw "Write a whole number.";
  if (value < minimum) throw `The least is ${write(minimum)}.`;
  if (value > maximum) throw `The most is ${write(maximum)}.`;
  if (value <= above) throw `It must be above ${write(above)}.`;
  if (value >= below) throw `It must be below ${write(below)}.`;
}

// By the unit that a field's schema states.
export const IN_UNIT = {
  money: MONEY,
  rate: PERCENT,
  share: PERCENT,
  multiple: MULTIPLE,
  "calendar year": YEAR,
  code: YEAR,
};
