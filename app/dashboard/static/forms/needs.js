// What the policies on a page leave to their basis, which the form asks for before it is sent.

import { isObject } from "./schema.js";

export function bookOf(form) {
  const id = form.state.valuation?.portfolio_id;
  return id && form.resource("portfolios", id);
}

// As paths in a basis, such as spouse.proportion. Where products have their own spouses, only the service can tell.
export function needsOf(form, basis = form.state.basis) {
  const stated = bookOf(form)?.detected?.[0]?.left_to_basis?.split(", ") ?? [];
  const isByProduct = Object.values(basis?.products ?? {}).some((product) => product?.spouse);
  return stated.filter((path) => !(isByProduct && path.startsWith("spouse.")));
}

export const neededByBook = (path) => ({
  needed: ({ root }, form) => root === form.state.basis && needsOf(form).some((each) => each.startsWith(path)),
});

// Those that a stored basis does not state. Inflation may be one index, or several by name.
export function lackingIn(form, basis) {
  return needsOf(form, basis).filter((path) => {
    const [name, term] = path.split(".");
    const stated = [basis[name], ...Object.values(basis[name] ?? {})].filter(isObject);
    return !stated.some((each) => !term || each[term] != null);
  });
}
