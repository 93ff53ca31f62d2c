// Following jobs.

import { call, curl, curlFold } from "../api.js";
import { button, card, fill, h, heading, hint, link, problemNotice, table } from "../dom.js";
import { KINDS, pageOf, pathOfKind, when, words } from "../text.js";

const unfinished = (job) => job.status === "queued" || job.status === "running";
const pathOf = (job) => pathOfKind(job.kind);
const bar = (job) => h("progress", { value: job.progress, max: 1, "aria-label": "Progress" });

function cancelButton(job, failed) {
  const cancel = () => call(`${job.url}/cancel`, { method: "POST" }).catch(failed);
  return button("Cancel", cancel, "quiet small danger");
}

// Shows a job's progress in `place`, and gives the finished job. It goes on if the user leaves the page.
export async function follow(job, place, title = "Working") {
  const [status, progress] = [h("span", { role: "status" }), bar(job)];
  const cancel = cancelButton(job, (problem) => place.append(problemNotice(problem)));
  fill(place, h("div", { class: "actions" }, status, cancel), progress);
  while (unfinished(job)) {
    status.textContent =
      job.status === "queued" ? `${title}: waiting for a worker` : `${title}: ${Math.round(100 * job.progress)}%`;
    progress.value = job.progress;
    job = await call(`${job.url}?wait=${place.isConnected ? 0.5 : 10}`).catch(async (problem) => {
      // The job outlasts a restart of the service, or an outage of its database.
      if (problem.status < 500) throw problem;
      status.textContent = `${title}: waiting for the service`;
      await new Promise((resume) => setTimeout(resume, 1000));
      return job;
    });
  }
  fill(place);
  return job;
}

export async function jobsPage() {
  const [list, errors] = [h("div"), h("div")];
  const failed = (problem) => fill(errors, problemNotice(problem));
  async function runAgain(job) {
    fill(errors);
    await call(`/v1/${pathOf(job)}`, { method: "POST", body: await call(`${job.url}/request`) });
    await refresh();
  }
  const name = (job) => {
    const title = job.title ?? KINDS[pathOf(job)];
    return [
      job.result_url ? link(title, pageOf(job.result_url)) : title,
      hint(`${KINDS[pathOf(job)]}, sent ${when(job.created_at)}`),
      hint(job.error?.detail),
    ];
  };
  const action = (job) =>
    unfinished(job) ? cancelButton(job, failed) : button("Run again", () => runAgain(job).catch(failed), "quiet small");
  let last;
  async function refresh() {
    const { items } = await call("/v1/jobs?limit=50");
    if (JSON.stringify(items) === last) return;
    last = JSON.stringify(items);
    const focused = [...list.querySelectorAll("tr")].findIndex((row) => row.contains(document.activeElement));
    const rows = items.map((job) => [name(job), [words(job.status), unfinished(job) && bar(job)], action(job)]);
    fill(
      list,
      rows.length ? table("Jobs", ["Name", "Status", "Action"], rows) : h("p", { class: "empty" }, "No jobs yet."),
    );
    list.querySelectorAll("tr")[focused]?.querySelector("a, button")?.focus();
  }
  await refresh();
  const timer = setInterval(() => (list.isConnected ? refresh().catch(failed) : clearInterval(timer)), 1000);
  const commands = () => `${curl("/v1/jobs?limit=50")}\n${curl("/v1/jobs/ID/cancel", { method: "POST" })}`;
  return [
    heading("Jobs", "The latest work, live. Finished jobs expire, and their results stay."),
    card(null, errors, h("div", { class: "jobs" }, list)),
    curlFold(commands),
  ];
}
