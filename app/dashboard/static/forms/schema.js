// Reading the API's description, and comparing and tidying the values that it describes.

export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);

// JSON with its keys in order and without nulls, so that equal requests give equal text.
export function canonical(value) {
  const sorted = (_, each) =>
    isObject(each)
      ? Object.fromEntries(
          Object.entries(each)
            .filter(([, inner]) => inner !== null)
            .sort(([a], [b]) => (a < b ? -1 : 1)),
        )
      : each;
  return JSON.stringify(value ?? null, sorted);
}

export const same = (first, second) => canonical(first) === canonical(second);

export const without = (object, ...names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));

// Follows references, and drops null: a field that is left empty is left out. A union's members become its `kinds`.
export function resolve(description, { $ref, ...schema }) {
  if ($ref) {
    const ref = $ref.split("/").pop();
    return { ...resolve(description, description.components.schemas[ref]), ref, ...schema };
  }
  if (schema.patternProperties) schema.additionalProperties = Object.values(schema.patternProperties)[0];
  const { anyOf, oneOf, ...rest } = schema;
  const kinds = (anyOf ?? oneOf)?.filter((kind) => kind.type !== "null").map((kind) => resolve(description, kind));
  if (!kinds) return schema;
  return kinds.length === 1 && !schema.discriminator ? { ...kinds[0], ...rest } : { ...rest, kinds };
}

export const named = (description, name) => resolve(description, { $ref: name });

export const tagsOf = (kind) =>
  kind.properties?.type ? (kind.properties.type.enum ?? [kind.properties.type.const]) : [];

// Every alternative of a union, however they are nested.
export const alternatives = (schema) => (schema.kinds ? schema.kinds.flatMap(alternatives) : [schema]);

export const defaultOf = (schema) => schema.default ?? schema["x-default"];

function kindFor(schema, value) {
  const kinds = alternatives(schema);
  if (Array.isArray(value)) return kinds.find((kind) => kind.type === "array");
  const fits = (kind) => kind.properties && Object.keys(value).every((name) => name in kind.properties);
  return (
    kinds.find((kind) => tagsOf(kind).includes(value.type)) ??
    kinds.find((kind) => !tagsOf(kind).length && fits(kind)) ??
    kinds.find((kind) => isObject(kind.additionalProperties))
  );
}

// What a request with `from_id` must state to turn `before` into `after`. What is left out would be inherited.
export function changesOf(description, declared, before, after) {
  if (!isObject(before) || !isObject(after) || after.type) return after;
  const kind = kindFor(resolve(description, declared), after);
  // Numbers by age are taken whole, and so are groups that replace one mortality for all.
  if (
    !kind ||
    before.type ||
    (typeof Object.values(before)[0] === "number" && !kind.properties && /^\d/.test(Object.keys(before)[0]))
  )
    return after;
  const changes = Object.keys({ ...before, ...after }).flatMap((name) => {
    const field = kind.properties ? kind.properties[name] : kind.additionalProperties;
    if (!field || same(before[name], after[name])) return [];
    const stated = after[name] ?? (name === "products" ? {} : undefined);
    return [
      [
        name,
        stated === undefined
          ? ((kind.properties && defaultOf(resolve(description, field))) ?? null)
          : changesOf(description, field, before[name], stated),
      ],
    ];
  });
  return Object.fromEntries(changes);
}

// A stored request without the defaults that the service filled in.
export function pruned(description, declared, value) {
  const kind = value && typeof value === "object" && kindFor(resolve(description, declared), value);
  if (!kind) return value;
  if (Array.isArray(value)) return value.map((item) => pruned(description, kind.items ?? {}, item));
  const kept = Object.entries(value).flatMap(([name, each]) => {
    const field = kind.properties?.[name] ?? kind.additionalProperties;
    if (kind.properties && name !== "type" && same(each, defaultOf(resolve(description, field)))) return [];
    return [[name, pruned(description, field, each)]];
  });
  return Object.fromEntries(kept);
}
