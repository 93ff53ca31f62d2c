// Following jobs.

import { call, curl, curlBox } from "./api.js";
import { button, card, h, heading, problemNotice, table, when, words } from "./dom.js";

const unfinished = (job) => job.status === "queued" || job.status === "running";
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));
const bar = (job) => h("progress", { value: job.progress, max: 1, "aria-label": "Progress" });
export const pageOf = (url) => url.replace("/v1", "#");

function cancelButton(job, failed) {
  const cancel = () => call(`${job.url}/cancel`, { method: "POST" }).catch(failed);
  return button("Cancel", cancel, "quiet small danger");
}

// Shows a job's progress in `place`, and gives the finished job, or nothing if the user has left the page.
export async function follow(job, place) {
  const [status, progress] = [h("span", { role: "status" }), bar(job)];
  const cancel = cancelButton(job, (problem) => place.append(problemNotice(problem)));
  const commands = curlBox(`${curl(job.url)}\n${curl(`${job.url}/cancel`, { method: "POST" })}`);
  place.replaceChildren(h("div", { class: "stack" }, h("div", { class: "actions" }, status, cancel), progress, commands));
  for (let wait = 60; unfinished(job); wait = Math.min(wait * 1.5, 1000)) {
    status.textContent = `${words(job.status)}, ${Math.round(100 * job.progress)}%`;
    progress.value = job.progress;
    await pause(wait);
    if (!place.isConnected) return undefined;
    job = await call(job.url);
  }
  place.replaceChildren();
  return job;
}

export async function jobsPage() {
  const [list, errors] = [h("div"), h("div")];
  const failed = (problem) => errors.replaceChildren(problemNotice(problem));
  const outcome = (job) => {
    if (unfinished(job)) return cancelButton(job, failed);
    return job.result_url ? h("a", { href: pageOf(job.result_url) }, "Open the result") : job.error?.detail;
  };
  let last;
  async function refresh() {
    const { items } = await call("/v1/jobs?limit=50");
    if (JSON.stringify(items) === last) return;
    last = JSON.stringify(items);
    const focused = [...list.querySelectorAll("tr")].findIndex((row) => row.contains(document.activeElement));
    const rows = items.map((job) => [words(job.kind), when(job.created_at), words(job.status), bar(job), outcome(job)]);
    list.replaceChildren(table(["Kind", "Sent", "Status", "Progress", ""], rows, "No jobs yet. Fit a model to start one."));
    list.querySelectorAll("tr")[focused]?.querySelector("a, button")?.focus();
  }
  await refresh();
  const timer = setInterval(() => (list.isConnected ? refresh().catch(failed) : clearInterval(timer)), 1000);
  const commands = `${curl("/v1/jobs?limit=50")}\n${curl("/v1/jobs/ID/cancel", { method: "POST" })}`;
  return [heading("Jobs", "The latest work, live. Finished jobs expire, and their results stay."), card(null, list, errors), card("With curl", curlBox(commands))];
}
