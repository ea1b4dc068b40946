// The request behind a job, to show it or to send it again.

import { get, getBlob, saveFile, url } from "../api.js";
import { h } from "../dom.js";
import { requestPanel } from "../request-panel.js";
import { action, card, later } from "../widgets.js";

const FILE = "request.json";
const MOST_NUMBERS_SHOWN = 400;

const path = (id) => url`v1/console/jobs/${id}/request`;

/** With its inline data, which the spec of a job leaves out. */
export const wholeRequest = (id, signal) => get(path(id), { signal });

function omittedNumbers(value) {
  if (value === null || typeof value !== "object") return 0;
  if (Array.isArray(value.omitted)) return value.omitted.reduce((product, size) => product * size);
  return Object.values(value).reduce((total, item) => total + omittedNumbers(item), 0);
}

export function requestCard({ job, spec, settings, signal }) {
  const panel = (more) =>
    requestPanel({ kind: job.kind, request: spec, needsKey: settings.needs_key, ...more });
  const omitted = omittedNumbers(spec);
  let content;
  if (omitted > MOST_NUMBERS_SHOWN) {
    const messages = h("div");
    const save = async () => saveFile(FILE, await getBlob(path(job.id)));
    const advice = h(
      "span.muted",
      "The data is too long to show, so curl and Python read this file.",
    );
    content = [
      h("div.actions", action("plain", `Download ${FILE}`, messages, save), advice),
      messages,
      panel({ file: FILE }),
    ];
  } else {
    content = omitted
      ? later(wholeRequest(job.id, signal).then((request) => panel({ request })))
      : panel();
  }
  return card(
    "The request",
    "The spec that was sent, and how to send it from a shell or a program.",
    content,
  );
}
