// Sending a form: its files first, then the requests that it makes, with their progress and any refusal.

import { call, curl, curlBox, isOutage, listOf } from "../api.js";
import { button, fill, fold, h, newId, notice, problemNotice } from "../dom.js";
import { follow } from "../pages/jobs.js";
import { UPLOADS } from "./files.js";
import { canonical } from "./schema.js";
import { keepAsked, keepUnfinished, unfinished } from "./sent.js";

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

// Requests on their way, which a form that is opened again by Back must not send a second time.
const posting = new Map();

// For a form that failed after its page was left.
export function tellElsewhere(sent, { address, form }, problem) {
  const told = problemNotice({ ...problem, title: "A form that you sent was not finished" });
  function reopen() {
    told.remove();
    history.pushState({ form, sent }, "", address);
    dispatchEvent(new HashChangeEvent("hashchange"));
  }
  told.append(
    h(
      "div",
      { class: "actions" },
      button("Open the form", reopen, "quiet small"),
      button("Dismiss", () => told.remove(), "quiet small"),
    ),
  );
  document.querySelector("main").before(told);
}

// A refusal of a basis as a whole belongs at the assumption that it names, if that is on the page.
function pointerOf(form, at, { pointer, detail }) {
  const path = pointer === "/basis_id" && detail.match(/`(\w+\.\w+)`/)?.[1].replace(".", "/");
  return (path && [...form.shown.keys()].find((each) => each.startsWith(`/basis/${path}`))) || at + pointer;
}

const inUse = (form) => [...form.uploads.values()].filter((upload) => form.shown.has(upload.id));

// `steps(make, state)` sends the requests and gives the address of the page to show. It also writes the curl commands.
// `make(kind, body, {at, reuse, title})` gives the `id` of what it made, and puts a refusal's fields under the pointer `at`.
export function sendingForm(form, verb, steps) {
  const [outcome, submit] = [h("div", { class: "stack" }), h("button", {}, verb)];
  let workId = form.resumed?.id ?? history.state?.sent;
  let work = unfinished()[workId];

  async function started(kind, body) {
    const request = kind + canonical(body);
    const url = work.jobs[request] ?? unfinished()[workId]?.jobs[request];
    if (url) return call(url);
    const key = workId + request;
    if (!posting.has(key)) posting.set(key, call(`/v1/${kind}`, { method: "POST", body }));
    const job = await posting.get(key).catch((problem) => {
      posting.delete(key);
      throw problem;
    });
    work.jobs[request] = job.url;
    keepUnfinished(workId, work);
    return job;
  }

  function finish() {
    keepUnfinished(workId, undefined);
    work = undefined;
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
      keepAsked(kind, id, body);
      return { id };
    } catch (problem) {
      throw { at, ...problem, detail: problem.detail ?? String(problem) };
    }
  }

  async function send(isResumed) {
    // What was read may change the form, which may in turn change how the files are read.
    for (let round = 0; round < 2; round++) {
      await Promise.all(inUse(form).map((upload) => upload.settled()));
      await form.draw();
    }
    // Work that is taken up again has been checked already.
    if (!isResumed && !form.isValid())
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
    if (!work) workId = `${Date.now()}-${newId()}`;
    const kept = { state: JSON.parse(state), typed: form.typed, opened: [...form.opened] };
    work = { jobs: {}, ...work, address: form.address, form: kept };
    keepUnfinished(workId, work);
    if (form.isCurrent) history.replaceState({ ...history.state, sent: workId }, "");
    const page = await steps(make, JSON.parse(state));
    finish();
    noteEdit(form.address, page);
    if (submit.isConnected) location.hash = page;
  }

  async function onsubmit(event) {
    event?.preventDefault();
    submit.disabled = true;
    fill(outcome);
    await send(!event).catch((problem) => {
      if (work && !submit.isConnected) tellElsewhere(workId, work, problem);
      // A reload also cuts requests off, and their work must outlast it.
      if (work && !isOutage(problem)) finish();
      const faults = (problem.errors ?? [])
        .filter((fault) => fault.pointer)
        .map((fault) => [pointerOf(form, problem.at ?? "", fault), fault.detail]);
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
  if (work) onsubmit();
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
