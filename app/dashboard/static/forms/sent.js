// What this browser has sent: the forms that are still at work, and the requests as they were before their defaults.

const read = (storage, name) => JSON.parse(storage.getItem(name) ?? "{}");

// By an id of its own, each has its page's `address`, its `form` as it was sent, and its `jobs` by their requests.
export const unfinished = () => read(sessionStorage, "unfinished");

export function keepUnfinished(id, work) {
  sessionStorage.setItem("unfinished", JSON.stringify({ ...unfinished(), [id]: work }));
}

// While `build` makes its page, a new form takes up this work, out of sight, in place of the history's entry.
export let resuming;
export async function resume(id, build) {
  resuming = { id, ...unfinished()[id] };
  try {
    await build(resuming.address);
  } finally {
    resuming = undefined;
  }
}

// The service fills these kinds' requests from their data, and does not say which values it filled.
const FILLED = ["fits", "projections", "life-tables", "backtests", "diagnostics", "calibrations"];
const MOST_KEPT = 500;

export function keepAsked(kind, id, body) {
  if (!FILLED.includes(kind)) return;
  const latest = Object.entries(read(localStorage, "asked")).slice(-MOST_KEPT);
  localStorage.setItem("asked", JSON.stringify(Object.fromEntries([...latest, [id, body]])));
}

export const asked = (id) => read(localStorage, "asked")[id];
