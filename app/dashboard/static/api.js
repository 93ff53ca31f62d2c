// Calls to the API, and the same calls as curl commands.

import { button, fold, h } from "./dom.js";
import { learnFields } from "./text.js";

// The service may stand under a path prefix.
const base = new URL("..", import.meta.url).href.slice(0, -1);

const key = () => sessionStorage.getItem("key");

function askForKey() {
  const dialog = document.querySelector("#key");
  dialog.querySelector(".message").textContent = key() ? "That key is wrong, or has been revoked." : "";
  if (!dialog.open) dialog.showModal();
}

const UNREACHED = "The service cannot be reached";
// It may pass, as a restart does.
export const isOutage = (problem) => problem.title === UNREACHED || [502, 503, 504].includes(problem.status);

export async function send(path, { method = "GET", body, form } = {}) {
  const headers = { ...(key() && { Authorization: `Bearer ${key()}` }) };
  if (body) headers["Content-Type"] = "application/json";
  let response;
  try {
    response = await fetch(base + path, { method, headers, body: form ?? (body && JSON.stringify(body)) });
  } catch {
    throw { title: UNREACHED, detail: "Check that it is still running, then try again." };
  }
  if (response.ok) return response;
  if (response.status === 401) askForKey();
  throw await response.json().catch(() => ({
    status: response.status,
    title: response.statusText,
    detail: `The answer was ${response.status}.`,
  }));
}

export const call = async (path, options) => (await send(path, options)).json();

let description;
export async function openapi() {
  if (!description) {
    description = await call("/openapi.json");
    learnFields(description);
  }
  return description;
}

// The newest of a kind, for lists to choose from.
export const listOf = (kind) => `/v1/${kind}?limit=200`;

// A link cannot carry the key, so files are fetched and then saved, by default under the name that the service gives.
export async function download(path, name) {
  const response = await send(path);
  const header = response.headers.get("Content-Disposition") ?? "";
  const encoded = header.match(/filename\*=UTF-8''([^;]+)/i)?.[1];
  save(
    await response.blob(),
    name ??
      (encoded ? decodeURIComponent(encoded) : header.match(/filename="([^"]+)"/)?.[1]) ??
      path.split("/").pop().split("?")[0],
  );
}

export function save(blob, name) {
  const address = URL.createObjectURL(blob);
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// One line for each top-level field keeps a body short enough to read.
function compact(body) {
  const lines = Object.entries(JSON.parse(JSON.stringify(body))).map(
    ([k, v]) => `    "${k}": ${JSON.stringify(v, null, 1).replaceAll(/\n */g, " ")}`,
  );
  return `{\n${lines.join(",\n")}\n  }`;
}

export function curl(path, { method = "GET", body, files = [], fields = {}, output } = {}) {
  const parts = [`curl${method === "GET" || body || files.length ? "" : ` -X ${method}`} ${quoted(base + path)}`];
  if (key()) parts.push('-H "Authorization: Bearer $MORTALIS_KEY"');
  if (body) parts.push("-H 'Content-Type: application/json'", `-d ${quoted(compact(body))}`);
  parts.push(...files.map((name) => `-F ${quoted(`files=@"${name.replaceAll('"', '\\"')}"`)}`));
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) parts.push(`--form-string ${quoted(`${name}=${value}`)}`);
  }
  if (output) parts.push(`-o ${quoted(output)}`);
  return parts.join(parts.join(" ").length > 110 && (body || files.length) ? " \\\n  " : " ");
}

export function curlBox(commands) {
  const text = h("pre", {}, commands);
  return h(
    "div",
    { class: "curl" },
    text,
    button("Copy", () => navigator.clipboard?.writeText(text.textContent), "quiet small"),
  );
}

export const curlFold = (commands) =>
  h(
    "div",
    { class: "card", "data-curl": true },
    fold("The same with curl", () => curlBox(commands())),
  );
