// The first page, and the list of all that is stored.

import { call } from "../api.js";
import { button, card, fill, h, heading, hint, labelled, link, problemNotice, select, table } from "../dom.js";
import { isExample, KINDS, kindOf, pageOf, titleOf, when } from "../text.js";
import { MAKERS } from "./making.js";

export const JOBS = [
  ["forecast", "Forecast", "Forecast a population", "Deaths and exposures in, a fan chart of both sexes out."],
  ["studies", "Study", "Study own experience", "Actual against expected, and your own graduated rates."],
  ["bases", "Basis", "Set a basis", "Mortality, interest, expenses and lapses at a date."],
  ["price", "Price", "Price a contract", "A value or a premium, with its error and its reserve."],
  ["profit", "Rates", "Build a rate table", "Premiums for a target margin, with the profit of each cell."],
  ["live", "Live", "Change the live basis", "Derive, approve and switch the basis that quotes use."],
  ["value", "Value", "Value a book", "Best estimate, capital, statutory reserves and a report."],
  ["year-end", "Year-end", "Roll a valuation forward", "The next date from the last, with the movement between them."],
  ["savings", "Savings", "Value savings", "Accounts and their guarantees, on economic scenarios."],
  ["pensions", "Pensions", "Price a pension deal", "A scheme's members to a longevity swap, a buy-in or a hedge."],
  ["compare", "Compare", "Compare", "Two results side by side, or models against the past."],
];

export function listing(title, items) {
  const row = (item) => {
    const warnings = item.warnings.length;
    const name = [
      link(titleOf(item), pageOf(item.url)),
      titleOf(item) !== item.label && !isExample(item) && hint([item.label]),
    ];
    return [
      name,
      `${KINDS[kindOf(item)]}${isExample(item) ? " (example)" : ""}`,
      warnings > 0 && h("span", { class: "badge" }, warnings),
      when(item.created_at),
    ];
  };
  return h("div", { class: "listing" }, table(title, ["Name", "Kind", "Warnings", "Made"], items.map(row)));
}

export async function homePage() {
  const own = (await call("/v1/resources?limit=8")).items.filter((item) => !isExample(item));
  const tiles = JOBS.map(([target, , title, about]) =>
    h("a", { class: "card tile", href: `#/${target}` }, h("strong", {}, title), h("span", {}, about)),
  );
  const tools = Object.entries(MAKERS)
    .filter(([kind]) => !JOBS.some(([target]) => target === kind))
    .map(([kind, { title }]) => link(title, `#/${kind}`, "button quiet"));
  const none = h(
    "p",
    { class: "empty" },
    "Nothing yet. Every job takes your files as you go, or you can ",
    link("look at the examples", "#/results?q=example-"),
    ".",
  );
  return [
    heading("What do you want to do?", "Mortalis turns mortality data into forecasts and life-insurance reserves."),
    h("div", { class: "tiles" }, tiles),
    card(
      "Your latest",
      own.length ? [listing("Your latest", own), h("p", {}, link("All results and uploads", "#/results"))] : none,
    ),
    card("Other tools", h("div", { class: "actions" }, link("Upload files", "#/upload", "button quiet"), tools)),
  ];
}

export async function libraryPage(query) {
  const [list, wanted] = [
    h("div", { class: "stack" }),
    new URLSearchParams(["q", "kind"].filter((name) => query.get(name)).map((name) => [name, query.get(name)])),
  ];
  const count = h("p", { class: "hint", role: "status" });
  let latest;
  async function load(before = [], cursor) {
    const turn = {};
    latest = turn;
    const page = await call(`/v1/resources?limit=30&${wanted}${cursor ? `&cursor=${cursor}` : ""}`);
    if (turn !== latest) return;
    const items = [...before, ...page.items];
    count.textContent = items.length ? `${items.length}${page.next_cursor ? " so far" : " found"}` : "Nothing matches.";
    fill(
      list,
      items.length > 0 && listing("Results", items),
      page.next_cursor &&
        h(
          "div",
          {},
          button("Show more", () => load(items, page.next_cursor), "quiet"),
        ),
    );
  }
  function filter(name, value) {
    value ? wanted.set(name, value) : wanted.delete(name);
    history.replaceState(null, "", `#/results?${wanted}`);
    load().catch((problem) => fill(list, problemNotice(problem)));
  }
  const search = h("input", {
    type: "search",
    value: wanted.get("q"),
    maxlength: 200,
    oninput: (event) => filter("q", event.target.value.trim()),
  });
  const kinds = select([["", "Everything"], ...Object.entries(KINDS)], wanted.get("kind") ?? "", (kind) =>
    filter("kind", kind),
  );
  await load();
  const filters = h(
    "div",
    { class: "fields" },
    h("div", { class: "broad" }, labelled("Search", search)),
    labelled("Kind", kinds),
    h("div", { class: "beside" }, link("Upload files", "#/upload", "button quiet")),
  );
  return [
    heading(
      "Results and uploads",
      "All that is stored. The figures of a result never change, and it stays until you delete it.",
    ),
    card(null, filters, count, list),
  ];
}
