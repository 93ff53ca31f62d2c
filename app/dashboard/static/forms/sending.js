// Sending a form: its files first, then the requests that it makes, with their progress and any refusal.

import { call, curl, curlBox, listOf } from "../api.js";
import { fill, fold, h, notice, problemNotice } from "../dom.js";
import { follow } from "../pages/jobs.js";
import { UPLOADS } from "./files.js";
import { canonical } from "./schema.js";

const MADE = "made";
const memory = () => JSON.parse(sessionStorage.getItem(MADE) ?? "{}");

// A fit or a basis that this tab has already made is used again, so that trying contracts does not pile up copies.
export function remember(kind, body, id) {
  const latest = Object.entries(memory()).slice(-50);
  sessionStorage.setItem(MADE, JSON.stringify({ ...Object.fromEntries(latest), [kind + canonical(body)]: id }));
}

async function remembered(kind, body) {
  const id = memory()[kind + canonical(body)];
  return id && (await call(listOf(kind))).items.find((item) => item.id === id);
}

// A result and the one that it was edited from, whichever is asked for.
const edits = () => JSON.parse(localStorage.getItem("edits") ?? "[]");
export const partnerOf = (id) =>
  (edits().findLast(([, later]) => later === id) ?? edits().findLast(([earlier]) => earlier === id))?.find(
    (each) => each !== id,
  );

function noteEdit(address, page) {
  const earlier = new URLSearchParams(address.split("?")[1]).get("again")?.split("/")[1];
  if (earlier)
    localStorage.setItem("edits", JSON.stringify([...edits().slice(-200), [earlier, page.split("/").pop()]]));
}

// The jobs of a form that has been sent, by their requests. They stay in the page's entry of the history, for a reload.
function keepJobs(form, jobs) {
  if (location.hash === form.address) history.replaceState({ ...history.state, jobs }, "");
}

const inUse = (form) => [...form.uploads.values()].filter((upload) => form.shown.has(upload.id));

// `steps(make, state)` sends the requests and gives the address of the page to show. It also writes the curl commands.
// `make(kind, body, {at, reuse, title})` gives the `id` of what it made, and puts a refusal's fields under the pointer `at`.
export function sendingForm(form, verb, steps) {
  const [outcome, submit] = [h("div", { class: "stack" }), h("button", {}, verb)];
  let jobs = history.state?.jobs;

  async function started(kind, body) {
    const request = kind + canonical(body);
    const job = await (jobs[request] ? call(jobs[request]) : call(`/v1/${kind}`, { method: "POST", body }));
    keepJobs(form, Object.assign(jobs, { [request]: job.url }));
    return job;
  }

  async function make(kind, body, { at = "", reuse, title } = {}) {
    const earlier = reuse && (await remembered(kind, body));
    if (earlier) return earlier;
    try {
      // These are stored at once, with no job.
      const atOnce = kind in UPLOADS && (await call(`/v1/${kind}`, { method: "POST", body }));
      const job = atOnce ? { result_url: atOnce.url } : await follow(await started(kind, body), outcome, title);
      if (!job?.result_url) throw job?.error ?? { title: "Cancelled", detail: "The job stored nothing." };
      const id = job.result_url.split("/").pop();
      if (reuse) remember(kind, body, id);
      return { id };
    } catch (problem) {
      throw { at, ...problem, detail: problem.detail ?? String(problem) };
    }
  }

  async function send() {
    // What was read may change the form, which may in turn change how the files are read.
    for (let round = 0; round < 2; round++) {
      await Promise.all(inUse(form).map((upload) => upload.settled()));
      await form.draw();
    }
    if (!form.isValid())
      return fill(
        outcome,
        h("p", { class: "message", role: "alert" }, "Some fields need an answer. They are marked above."),
      );
    let state = JSON.stringify(form.state);
    for (const upload of inUse(form)) {
      fill(
        outcome,
        h("span", { role: "status" }, `Storing ${upload.title}`),
        h("progress", { "aria-label": "Uploading" }),
      );
      state = state.replaceAll(`"${upload.id}"`, `"${(await upload.store()).id}"`);
    }
    form.keep(JSON.parse(state));
    jobs ??= {};
    const page = await steps(make, JSON.parse(state)).finally(() => {
      jobs = undefined;
      keepJobs(form, jobs);
    });
    noteEdit(form.address, page);
    if (submit.isConnected) location.hash = page;
  }

  async function onsubmit(event) {
    event?.preventDefault();
    submit.disabled = true;
    fill(outcome);
    await send().catch((problem) => {
      const faults = (problem.errors ?? [])
        .filter((fault) => fault.pointer)
        .map((fault) => [(problem.at ?? "") + fault.pointer, fault.detail]);
      const placed = form.mark(faults);
      const detail = placed && placed === faults.length ? faults.map(([, text]) => text).join(" ") : problem.detail;
      fill(
        outcome,
        problemNotice({
          ...problem,
          detail: detail ?? String(problem),
          title: problem.status === 422 ? "This cannot be done as it stands" : problem.title,
        }),
      );
    });
    submit.disabled = false;
  }

  const commands = h("div");
  const shownCommands = fold("The same with curl", () => commands);
  async function write() {
    if (!shownCommands.open) return;
    const lines = inUse(form).map((upload) => upload.curl);
    const note = async (kind, body) => {
      lines.push(curl(`/v1/${kind}?wait=60`, { method: "POST", body }));
      return { id: `ID_FROM_COMMAND_${lines.length}` };
    };
    const state = inUse(form).reduce(
      (text, upload, place) => text.replaceAll(`"${upload.id}"`, `"ID_FROM_COMMAND_${place + 1}"`),
      JSON.stringify(form.state),
    );
    await steps(note, JSON.parse(state));
    fill(commands, curlBox(lines.join("\n\n")));
  }
  shownCommands.addEventListener("toggle", write);
  form.onchange = () => {
    form.keep(form.state, inUse(form));
    write();
  };
  if (jobs) onsubmit();
  const lost = notice(
    "warning",
    "Choose these files again",
    form.lostFiles.map((title) => `${title} had not been stored when this page was left.`),
  );
  const actions = h("div", { class: "sending stack" }, outcome, h("div", { class: "actions" }, submit));
  return h(
    "form",
    { class: "stack narrow", onsubmit, novalidate: true },
    lost,
    form.element,
    actions,
    h("div", { "data-curl": true }, shownCommands),
  );
}
