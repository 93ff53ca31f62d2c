// The kinds of file that can be uploaded, and the control that takes them.

import { download } from "../api.js";
import { button, h, hint } from "../dom.js";
import { shown } from "../text.js";

const span = (ends) => [...new Set(ends)].map((end) => shown(end, 3).replace(/^(\d),(\d{3})$/, "$1$2")).join(" to ");
const some = (names) =>
  names.length > 6 ? `${names.slice(0, 5).join(", ")} and ${names.length - 5} more` : names.join(", ");
const counts = (byName) =>
  Object.entries(byName)
    .map(([name, count]) => `${shown(count)} ${name.replaceAll("_", " ")}`)
    .join(", ");

// `gist` says what was read.
export const UPLOADS = {
  datasets: {
    form: "DatasetForm",
    noun: "mortality data",
    about: "Deaths with exposures, or death rates, by age and year. Choose both files together.",
    gist: (read) =>
      `${read.has_counts ? "Deaths and exposures" : "Death rates"} of ${some(read.populations)}, at ages ${span(read.ages)}, from ${span(read.years)}.`,
  },
  tables: {
    form: "TableForm",
    noun: "a table",
    about: "A table of mortality, improvement or lapses: XTbML, a workbook or columns of q.",
    gist: (read) =>
      `${some(Object.entries(read.by_column).map(([name, own]) => `${name} (${own.holds}, ${span(own.ages)})`))}.`,
  },
  curves: {
    form: "CurveForm",
    noun: "a curve",
    about: "EIOPA's workbook, or spot rates or discount factors by term.",
    gist: (read) => `Terms of ${span(read.terms)} years, for ${some(read.columns)}.`,
  },
  portfolios: {
    form: "PortfolioForm",
    noun: "a policy file",
    about: "A row for each policy or model point, as CSV, a workbook or Parquet.",
    gist: (read) =>
      `${shown(read.count)} ${read.count === 1 ? "policy" : "policies"}. Rows: ${counts(read.products)}. First lives are aged ${span(read.ages)}. Groups: ${some(read.groups)}.`,
  },
  records: {
    form: "RecordsForm",
    noun: "records",
    about: "A row for each life, with its entry, its exit and why it left.",
    gist: (read) => `${shown(read.lives)} lives. Rows: ${counts(read.statuses)}.`,
  },
  scenarios: {
    form: "ScenariosForm",
    noun: "scenarios",
    about: "Paths of interest and of funds, from your own generator.",
    gist: (read) =>
      `${shown(read.count)} scenarios of ${shown(read.months)} months${read.funds.length ? `, with ${some(read.funds)}` : ""}.`,
  },
  experience: {
    form: "ExperienceForm",
    noun: "counts",
    about: "Counts of events with their exposures, by any factors.",
    gist: (read) => `${shown(read.rows)} rows, with ${shown(read.count)} events in ${shown(read.exposure)} years.`,
  },
};

export function fileInput(kind, onfiles, { large, pointer } = {}) {
  // A browser sends no file that has changed on disk since it was chosen, and tells of no choice that it has seen before.
  async function take(chosen) {
    const files = await Promise.all([...chosen].map(async (file) => new File([await file.arrayBuffer()], file.name)));
    input.value = "";
    if (files.length > 0) onfiles(files);
  }
  const input = h("input", {
    type: "file",
    multiple: true,
    "data-pointer": pointer,
    "data-upload": kind,
    onchange: (event) => take(event.target.files),
  });
  const text = large
    ? [h("strong", {}, `Drop ${UPLOADS[kind].noun} here, or choose files`), hint(UPLOADS[kind].about)]
    : `Upload ${UPLOADS[kind].noun}`;
  const zone = h("label", { class: large ? "drop" : "drop button quiet" }, text, input);
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name === "drop") take(event.dataTransfer.files);
    });
  }
  const template = button("Template", () => download(`/v1/${kind}/template.csv`), "link", {
    "aria-label": `Template for ${UPLOADS[kind].noun}`,
  });
  return h("div", { class: large ? "files large" : "files" }, zone, template);
}
