// Calls to the service. Addresses are relative, so the console also works under a path prefix.

import { h } from "./dom.js";
import { forThisTab } from "./stored.js";

export const serviceUrl = new URL(".", location.href).href.replace(/\/\/[^/]*@/, "//").slice(0, -1);

/** A problem document, or a failure told in the same shape. */
export class Problem extends Error {
  constructor({ status = 0, code, detail, errors }) {
    super(detail);
    Object.assign(this, { status, code });
    this.errors = errors?.length ? errors : [{ pointer: "", detail }];
  }
}

export const apiKey = {
  get: () => forThisTab.get("key"),
  set: (key) => forThisTab.set("key", key),
};

/** A template tag that escapes what it is given: url`v1/jobs/${id}`. */
export function url(texts, ...values) {
  return String.raw({ raw: texts }, ...values.map(encodeURIComponent));
}

async function send(path, { query = {}, json, key = apiKey.get(), ...options } = {}) {
  const address = new URL(path, location.href);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) address.searchParams.append(name, value);
  }
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  if (json !== undefined) {
    headers["Content-Type"] = "application/json";
    options.body = JSON.stringify(json);
  }
  let response;
  try {
    response = await fetch(address, { ...options, headers, cache: "no-store" });
  } catch (error) {
    if (options.signal?.aborted) throw error;
    throw new Problem({ detail: "The server cannot be reached. Check that it is running." });
  }
  if (response.ok) return response;
  if (response.status === 401 && key && key === apiKey.get())
    dispatchEvent(new Event("keyrefused"));
  const detail = `The server answered with status ${response.status}.`;
  const problem = await response.json().catch(() => ({}));
  throw new Problem({ detail, ...problem, status: response.status });
}

export const get = async (path, options) => (await send(path, options)).json();
export const getBlob = async (path, options) => (await send(path, options)).blob();
export const post = (path, options) => get(path, { ...options, method: "POST" });
export const put = (path, options) => get(path, { ...options, method: "PUT" });
export const remove = (path) => send(path, { method: "DELETE" });

export function unlessDeleted(problem) {
  if (problem.status !== 404) throw problem;
  return null;
}

/** Server-sent events as [name, data]. EventSource would not do, as it cannot send a key. */
export async function* events(path, signal) {
  const response = await send(path, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { done, value } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const blocks = (rest + value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      const event = /^event: (\w+)\ndata: (.*)$/s.exec(block);
      if (event) yield [event[1], JSON.parse(event[2])];
    }
  }
}

export function saveFile(filename, content) {
  const href = URL.createObjectURL(new Blob([content]));
  h("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function pause(seconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  signal.throwIfAborted();
}
