// The first page, and the list of all that is stored.

import { call } from "../api.js";
import { button, card, fill, h, heading, hint, labelled, link, problemNotice, select, table } from "../dom.js";
import { redraw, sorted, sortingTable } from "../tables.js";
import { isExample, KINDS, kindOf, pageOf, shown, titleOf, when } from "../text.js";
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

const COLUMNS = ["Name", "Kind", "Warnings", "Made"];
const PAGE_ROWS = 30;
const kindText = (item) => `${KINDS[kindOf(item)]}${isExample(item) ? " (example)" : ""}`;
const keysOf = (item) => [titleOf(item), kindText(item), item.warnings.length, Date.parse(item.created_at)];

// With `sorting`, its headings are buttons.
export function listing(title, items, sorting) {
  const row = (item) => {
    const warnings = item.warnings.length;
    const name = [
      link(titleOf(item), pageOf(item.url)),
      titleOf(item) !== item.label && !isExample(item) && hint([item.label]),
    ];
    return [name, kindText(item), warnings > 0 && h("span", { class: "badge" }, warnings), when(item.created_at)];
  };
  return h(
    "div",
    { class: "listing" },
    sorting ? sortingTable(title, COLUMNS, items.map(row), sorting) : table(title, COLUMNS, items.map(row)),
  );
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
  const failed = (problem) => fill(list, problemNotice(problem));
  let [fetched, order, latest] = [{ items: [] }];
  // The service lists the newest first, so any other order needs all that match.
  async function load(rows = PAGE_ROWS) {
    const turn = {};
    latest = turn;
    while (fetched.next_cursor !== null && (order || fetched.items.length < rows)) {
      const cursor = fetched.next_cursor ? `&cursor=${fetched.next_cursor}` : "";
      const page = await call(`/v1/resources?limit=${order ? 500 : PAGE_ROWS}&${wanted}${cursor}`);
      if (turn !== latest) return;
      fetched = { ...page, items: [...fetched.items, ...page.items] };
    }
    const { items, next_cursor: more } = fetched;
    count.textContent = items.length ? `${shown(items.length)}${more ? " so far" : " found"}` : "Nothing matches.";
    function onsort(next) {
      order = next;
      load().catch(failed);
    }
    redraw(
      list,
      items.length > 0 && listing("Results", sorted(items, keysOf, order).slice(0, rows), { order, onsort }),
      (more || items.length > rows) &&
        h(
          "div",
          {},
          button("Show more", () => load(rows + PAGE_ROWS).catch(failed), "quiet"),
        ),
    );
  }
  function filter(name, value) {
    value ? wanted.set(name, value) : wanted.delete(name);
    history.replaceState(null, "", `#/results?${wanted}`);
    fetched = { items: [] };
    load().catch(failed);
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
