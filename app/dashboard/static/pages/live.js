// The bases that are live under an alias: deriving the next, approving it, switching to it, and the audit log of all that.

import { call, listOf, send } from "../api.js";
import { button, card, fill, fold, h, heading, hint, labelled, link, problemNotice, select, table } from "../dom.js";
import { choicesOf } from "../forms/pickers.js";
import { isExample, KINDS, pageOf, pathOfKind, titleOf, when, words } from "../text.js";

const reload = () => dispatchEvent(new Event("hashchange"));
const switchTo = (name, id) =>
  send(`/v1/aliases/${encodeURIComponent(name)}`, { method: "PUT", body: { basis_id: id } });
const approvedText = ({ approval }) => (approval ? `Approved ${when(approval.approved_at)}` : "Not approved");

export function approval(item, failed) {
  if (isExample(item)) return null;
  if (item.approval) return h("span", { class: "badge good" }, approvedText(item));
  const approve = () =>
    confirm(`Approve ${titleOf(item)}? An approval cannot be withdrawn.`) &&
    send(`${item.url}/approve`, { method: "POST" }).then(reload, failed);
  return button("Approve", approve, "quiet");
}

export const makeLive = (basis) => link("Make live", `#/live?basis=${basis.id}`, "button quiet");

function switchingCard(aliases, bases, wanted) {
  const errors = h("div");
  const failed = (problem) => fill(errors, problemNotice(problem));
  const chosen = bases.find((basis) => basis.id === wanted);
  const picker = select(
    [["", "Choose…"], ...choicesOf(bases)],
    chosen?.id ?? "",
    (id) => location.replace(`#/live?basis=${id}`),
    { required: true },
  );
  // A derived basis is most likely meant to follow the one that it came from.
  const before = aliases.filter((alias) => alias.basis_id === chosen?.from_id);
  const name = h("input", {
    list: "aliases",
    required: true,
    maxlength: 64,
    pattern: "[A-Za-z0-9_\\-]+",
    autocomplete: "off",
    value: before.length === 1 && before[0].name,
  });
  function onsubmit(event) {
    event.preventDefault();
    const question = `From now on, quotes for @${name.value} are priced on ${titleOf(chosen)}${chosen.approval ? "" : ", which is not approved"}. Switch?`;
    if (confirm(question)) switchTo(name.value, chosen.id).then(() => location.assign("#/live"), failed);
  }
  const alias = labelled("Alias", name);
  alias.append(
    hint("Letters, digits, dashes and underscores."),
    h(
      "datalist",
      { id: "aliases" },
      aliases.map((each) => h("option", { value: each.name })),
    ),
  );
  const about =
    chosen &&
    h(
      "div",
      { class: "actions" },
      link("Open this basis", pageOf(chosen.url), "button quiet"),
      approval(chosen, failed),
      h("button", {}, "Make it live"),
    );
  return card(
    "Make a basis live",
    h(
      "form",
      { class: "stack", onsubmit },
      h("div", { class: "picker" }, labelled("Basis", picker), alias),
      about,
      errors,
    ),
  );
}

async function aliasCard({ url }, basisOf) {
  const { name, basis_id: id, history } = await call(url);
  const [basis, errors] = [await basisOf(id), h("div")];
  const failed = (problem) => fill(errors, problemNotice(problem));
  const retire = () =>
    confirm(`Retire @${name}? Quotes that name it will be refused.`) &&
    send(url, { method: "DELETE" }).then(reload, failed);
  async function periods() {
    const row = async (period) => {
      const own = await basisOf(period.basis_id);
      return [
        own ? link(titleOf(own), pageOf(own.url)) : "Deleted",
        when(period.live_from),
        period.live_until ? when(period.live_until) : "Now",
        period.key_name ?? "–",
      ];
    };
    return table(`History of ${name}`, ["Basis", "From", "Until", "Switched by"], await Promise.all(history.map(row)));
  }
  const actions = h(
    "div",
    { class: "actions" },
    link("Derive the next", `#/bases?again=bases/${id}&derive`, "button"),
    link("Price on it", `#/price?from=bases/${id}`, "button quiet"),
    button("Retire", retire, "quiet danger"),
  );
  const about = h(
    "div",
    {},
    link(titleOf(basis), pageOf(basis.url)),
    hint(`Live since ${when(history[0].live_from)}. ${approvedText(basis)}.`),
  );
  return card(`@${name}`, h("div", { class: "stack" }, about, actions, errors, fold(`History of @${name}`, periods)));
}

async function auditCard() {
  const list = h("div", { class: "stack" });
  function target({ kind, target_id: id, action, details }) {
    if (kind === "alias")
      return [`@${id}`, details.basis_id && [" to ", link("this basis", `#/bases/${details.basis_id}`)]];
    const text = [KINDS[pathOfKind(kind)] ?? words(kind), details.name ?? details.label].filter(Boolean).join(": ");
    return pathOfKind(kind) in KINDS && action !== "deleted" ? link(text, `#/${pathOfKind(kind)}/${id}`) : text;
  }
  async function load(action, before = [], cursor = "") {
    const query = new URLSearchParams(Object.entries({ limit: 20, action, cursor }).filter(([, value]) => value));
    const page = await call(`/v1/audit?${query}`);
    const entries = [...before, ...page.items];
    const rows = entries.map((entry) => [
      when(entry.created_at, "medium"),
      words(entry.action),
      target(entry),
      entry.key_name ?? "–",
    ]);
    const more =
      page.next_cursor &&
      h(
        "div",
        {},
        button("Show more", () => load(action, entries, page.next_cursor), "quiet small"),
      );
    fill(
      list,
      rows.length > 0
        ? table("Audit log", ["When", "Action", "What", "Key"], rows)
        : h("p", { class: "empty" }, "Nothing yet."),
      more,
    );
  }
  await load("");
  const actions = [
    ["", "Every action"],
    ...["switched", "approved", "created", "renamed", "deleted", "retired"].map((each) => [each, words(each)]),
  ];
  const filter = labelled(
    "Show",
    select(actions, "", (action) => load(action).catch((problem) => fill(list, problemNotice(problem)))),
  );
  return card("Audit log", h("div", { class: "stack" }, h("div", { class: "fields" }, filter), list));
}

export async function livePage(query) {
  const [{ items: aliases }, { items: bases }] = await Promise.all([call("/v1/aliases"), call(listOf("bases"))]);
  const basisOf = async (id) =>
    bases.find((basis) => basis.id === id) ??
    call(`/v1/bases/${encodeURIComponent(id)}`).catch((problem) =>
      problem.status === 404 ? undefined : Promise.reject(problem),
    );
  const wanted = query.get("basis") && (await basisOf(query.get("basis")));
  const switching = switchingCard(aliases, wanted && !bases.includes(wanted) ? [wanted, ...bases] : bases, wanted?.id);
  const cards = await Promise.all(aliases.map((alias) => aliasCard(alias, basisOf)));
  const lead =
    "A pricing system quotes on an alias such as @annuities. Derive the next basis, have it approved, and switch to it.";
  return [heading("Change the live basis", lead), wanted ? [switching, cards] : [cards, switching], await auditCard()];
}
