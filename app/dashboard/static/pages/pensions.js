// A scheme's members, and a deal on them: a longevity swap, a buy-in, or hedges on an index.

import { card, heading } from "../dom.js";
import { basisCard, policiesCard, resultsCard, valuationFields, valuingForm } from "./valuing.js";

const DEAL = ["treaties", "buy_in", "cost_of_capital"];

export async function pensionsPage(query) {
  const build = (form) => [
    policiesCard(form, "1. Members"),
    basisCard(form, form.state.valuation, "/valuation", ["inflation", "spouse", "expenses"]),
    card("3. The deal", valuationFields(form, { only: DEAL, inSight: DEAL })),
    resultsCard(form, "4. Results", DEAL, { inSight: ["by", "capital", "stresses"] }),
  ];
  const start = { treaties: [{ type: "longevity_swap", fee: "solve" }], capital: { methods: ["standard"] } };
  const form = await valuingForm(query, {
    kind: "valuations",
    name: "valuation",
    start,
    build,
    verb: "Price the deal",
  });
  return [
    heading(
      "Price a pension deal",
      "A scheme's liabilities, with the fee of a longevity swap, the price of a buy-in, or how well an index hedges them.",
    ),
    form,
  ];
}
