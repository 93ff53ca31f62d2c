// The next valuation of a book from its last: a new date, policy file and interest, and then the movement between them.

import { call, listOf } from "../api.js";
import { card, h, heading, hint, labelled, link, select } from "../dom.js";
import { choicesOf } from "../forms/pickers.js";
import { without } from "../forms/schema.js";
import { sendingForm } from "../forms/sending.js";
import { day, isExample, pageOf } from "../text.js";
import { derivation, newForm, queried, requestAgain } from "./starts.js";
import { basisFields, OF_A_BASIS, offBasis, onBasis, resultsCard, valuationFields } from "./valuing.js";

const FRESH = ["valuation_date", "interest"];

// A swap keeps the terms on which it was struck.
function inForce(treaty, opening) {
  if (!/swap|forward/.test(treaty.type) || treaty.valuation_id || treaty.fixed_payments) return treaty;
  return { ...without(treaty, "fee", "rate", "amount"), valuation_id: opening.id };
}

// What belongs to the old date is left open, so that it is asked for.
async function stateAfter(opening, stored) {
  const last = offBasis(await requestAgain(opening));
  const assumed = stored
    ? await requestAgain(stored)
    : Object.fromEntries(OF_A_BASIS.filter((name) => last[name]).map((name) => [name, last[name]]));
  const { curve_id: curveId, column } = assumed.interest;
  const curve = curveId && { column, sheet: (await call(`/v1/curves/${curveId}`)).detected[0]?.sheet };
  const treaties = last.treaties && { treaties: last.treaties.map((treaty) => inForce(treaty, opening)) };
  return {
    basis: { ...without(assumed, "valuation_date"), interest: without(assumed.interest, "curve_id", "column") },
    valuation: { ...without(last, ...OF_A_BASIS, "portfolio_id", "scenarios_id"), ...treaties },
    curve,
  };
}

async function rollingForm(opening) {
  const stored = opening.request.basis_id && (await call(`/v1/bases/${opening.request.basis_id}`));
  const given = ["portfolio_id", ...(opening.request.scenarios_id ? ["scenarios_id"] : [])];
  const form = await newForm(await stateAfter(opening, stored), (form) => [
    card("1. The new date and its interest", basisFields(form, { only: FRESH, needed: FRESH })),
    card("2. Policies at that date", valuationFields(form, { only: given, needed: given })),
    card(
      "3. As last time",
      h(
        "div",
        { class: "stack" },
        form.fold(
          "assumptions",
          "The other assumptions",
          h("div", { class: "wide" }, basisFields(form, { omit: FRESH })),
        ),
        form.fold(
          "results",
          "The results that are asked for",
          h("div", { class: "wide" }, resultsCard(form, null, given)),
        ),
      ),
    ),
  ]);
  form.asksForNew = true;
  async function steps(make, state) {
    const stated = stored ? await derivation(stored, state.basis) : state.basis;
    const basis = await make("bases", stated, { at: "/basis", reuse: true, title: "Preparing the basis" });
    const closing = await make("valuations", onBasis(state.valuation, basis.id), {
      at: "/valuation",
      reuse: true,
      title: "Valuing",
    });
    return `#/movements/${(await make("movements", { from_id: opening.id, to_id: closing.id }, { at: "/movement", title: "Explaining the movement" })).id}`;
  }
  await form.open();
  return sendingForm(form, "Value and explain", steps);
}

export async function yearEndPage(query) {
  const [from, { items }] = await Promise.all([queried(query, "from"), call(listOf("valuations"))]);
  const opening = from ?? items.find((item) => !isExample(item));
  // Once the next valuation is stored it is the latest, which a reload must not take for the opening one.
  if (!from && opening && location.hash === "#/year-end")
    history.replaceState(history.state, "", `#/year-end?from=valuations/${opening.id}`);
  const listed = opening && !items.some((item) => item.id === opening.id) ? [opening, ...items] : items;
  const choices = [...(opening ? [] : [["", "Choose…"]]), ...choicesOf(listed)];
  const picker = labelled(
    "The last valuation",
    select(choices, opening?.id ?? "", (id) => location.assign(`#/year-end?from=valuations/${id}`)),
  );
  const about = opening
    ? [`It is at ${day(opening.valuation_date)}. `, link("Open it", pageOf(opening.url))]
    : ["You have none yet. ", link("Value a book", "#/value"), " first."];
  return [
    heading(
      "Roll a valuation forward",
      "The same assumptions and results at a new date, and the steps from the old value to the new.",
    ),
    card(null, h("div", { class: "picker" }, picker), hint(about)),
    opening && (await rollingForm(opening)),
  ];
}
