// Which page an address shows.

import { card, fill, h, present, problemNotice } from "./dom.js";
import { comparePage } from "./pages/compare.js";
import { forecastPage } from "./pages/forecast.js";
import { jobsPage } from "./pages/jobs.js";
import { homePage, JOBS, libraryPage } from "./pages/library.js";
import { livePage } from "./pages/live.js";
import { MAKERS, makingPage, uploadPage } from "./pages/making.js";
import { pensionsPage } from "./pages/pensions.js";
import { profitPage } from "./pages/profit.js";
import { resultPage } from "./pages/result.js";
import { savingsPage } from "./pages/savings.js";
import { tracePage } from "./pages/trace.js";
import { pricePage, valuePage } from "./pages/valuing.js";
import { yearEndPage } from "./pages/year-end.js";
import { KINDS } from "./text.js";
import { offerThemes } from "./theme.js";

const PAGES = {
  forecast: forecastPage,
  price: pricePage,
  value: valuePage,
  compare: comparePage,
  results: libraryPage,
  jobs: jobsPage,
  upload: uploadPage,
  profit: profitPage,
  live: livePage,
  savings: savingsPage,
  pensions: pensionsPage,
  "year-end": yearEndPage,
  trace: tracePage,
};
const NAVIGATION = [...JOBS, ["results", "Results"], ["jobs", "Jobs"]];
const main = document.querySelector("main");

async function page(name, id, query) {
  if (id && Object.hasOwn(KINDS, name)) return resultPage(name, id);
  if (Object.hasOwn(MAKERS, name)) return makingPage(name, query);
  return Object.hasOwn(PAGES, name) ? PAGES[name](query) : homePage();
}

let latest;
async function show() {
  const turn = {};
  latest = turn;
  const [, name = "", id, query] = location.hash.match(/^#\/([\w-]*)(?:\/([\w-]+))?(?:\?(.*))?$/) ?? [];
  const current = id ? "results" : name;
  fill(
    document.querySelector("nav"),
    NAVIGATION.map(([target, label]) =>
      h("a", { href: `#/${target}`, "aria-current": target === current && "page" }, label),
    ),
  );
  document.querySelector("nav [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
  // The page that is leaving stays in sight until the next is ready, but takes no more clicks.
  main.inert = true;
  const content = await page(name, id, new URLSearchParams(query)).catch((problem) => [
    h("h1", {}, "This page cannot be shown"),
    card(null, problemNotice(problem)),
  ]);
  if (turn !== latest) return;
  fill(main, content);
  main.inert = false;
  document.title = present([main.querySelector("h1")?.textContent, "Mortalis"]).join(" · ");
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

const dialog = document.querySelector("#key");
document.querySelector("#open-key").addEventListener("click", () => dialog.showModal());
dialog.querySelector("form").addEventListener("submit", (event) => {
  if (event.submitter.value !== "save") return;
  sessionStorage.setItem("key", event.target.elements.key.value.trim());
  event.target.reset();
  dialog.querySelector(".message").textContent = "";
  show();
});
offerThemes(document.querySelector("#theme"));
addEventListener("hashchange", show);
show();
