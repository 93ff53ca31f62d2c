// Which page an address shows.

import { isOutage } from "./api.js";
import { card, fill, h, hint, present, problemNotice } from "./dom.js";
import { tellElsewhere } from "./forms/sending.js";
import { keepUnfinished, resume, unfinished } from "./forms/sent.js";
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

function partsOf(address) {
  const [, name = "", id, query] = address.match(/^#\/([\w-]*)(?:\/([\w-]+))?(?:\?(.*))?$/) ?? [];
  return [name, id, new URLSearchParams(query)];
}

// Forms that were sent from other pages before a reload go on out of sight. An outage leaves them for the next try.
const waiting = Object.keys(unfinished()).filter((id) => id !== history.state?.sent);
async function resumeWaiting() {
  for (; waiting.length > 0; waiting.shift()) {
    await resume(waiting[0], (address) => page(...partsOf(address))).catch((problem) => {
      if (isOutage(problem) || problem.status === 401) throw problem;
      tellElsewhere(waiting[0], unfinished()[waiting[0]], problem);
      keepUnfinished(waiting[0], undefined);
    });
  }
}

const RETRY_MS = 1000;
let latest;
let resumed = Promise.resolve();
async function show() {
  const turn = {};
  latest = turn;
  const [name, id, query] = partsOf(location.hash);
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
  resumed = resumed.then(resumeWaiting, resumeWaiting);
  const content = await resumed
    .then(() => page(name, id, query))
    .catch((problem) => {
      if (isOutage(problem)) setTimeout(() => turn === latest && show(), RETRY_MS);
      return [
        h("h1", {}, "This page cannot be shown"),
        card(
          null,
          problemNotice(problem),
          isOutage(problem) && hint("It will open by itself once the service is back."),
        ),
      ];
    });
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
