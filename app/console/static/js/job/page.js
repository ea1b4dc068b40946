// One job, of any kind, in whatever state it is.

import { Problem, get, unlessDeleted, url } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { gameSummary } from "../setup/summary.js";
import { action, card, pageHead, problemNotice } from "../widgets.js";
import { downloadMenu } from "./downloads.js";
import { kindOf } from "./kinds.js";
import { liveCard } from "./live.js";
import { requestCard } from "./request.js";
import { cancelJob, deleteJob, isActive, statusBadge } from "./status.js";

export async function jobPage(visit) {
  const { id, settings, signal } = visit;
  const job = await get(url`v1/jobs/${id}`, { signal });
  const [spec, dataset] = await Promise.all([
    get(url`v1/jobs/${id}/spec`, { signal }),
    job.dataset && get(url`v1/datasets/${job.dataset}`, { signal }).catch(unlessDeleted),
  ]);
  const badge = h("span", { role: "status" }, statusBadge(job));
  const [kind, canRunAgain] = [kindOf(job), !job.dataset || Boolean(dataset)];
  const page = { ...visit, job, kind, spec, dataset, canRunAgain, badge, messages: h("div") };
  const source = job.dataset ? (dataset?.filename ?? "Uploaded table") : "Inline data";
  const label = typeof spec.data.label === "string" ? spec.data.label : null;
  const hasLabels = Boolean(job.result?.labels) || typeof spec.adversary.target === "string";
  return [
    pageHead(
      kind.title(source),
      [badge, h("span", moment(job.created_at)), h("code", { title: "The job's id" }, job.id)],
      actions(page),
    ),
    page.messages,
    h(
      "div.strip",
      gameSummary(kind.game(page), settings, { label, hasLabels, facts: kind.facts(page) }),
    ),
    body(page),
    !isActive(job) && kind.footer(page),
    requestCard(page),
  ];
}

function body(page) {
  const { job } = page;
  if (isActive(job)) return liveCard(page);
  if (job.status === "cancelled")
    return card("This job was cancelled", "It has no result. Its request is below.");
  if (job.status === "failed")
    return card("This job failed", null, problemNotice(new Problem(job.error)));
  return page.kind.cards(page);
}

function actions(page) {
  const { job, kind, messages } = page;
  async function discard() {
    if (await deleteJob(job)) location.replace("#/jobs");
  }
  return [
    isActive(job)
      ? action("plain", "Cancel", messages, () => cancelJob(job))
      : action("quiet", "Delete", messages, discard),
    kind.links(page),
    job.result && [downloadMenu(job, kind.files, messages), kind.next(page)],
  ];
}
