// One job, of either kind, in whatever state it is.

import { Problem, get, url } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { gameSummary } from "../setup/summary.js";
import { action, card, pageHead, problemNotice } from "../widgets.js";
import { compareForm, compareSolve } from "./compare-form.js";
import { comparisonCards } from "./comparison.js";
import { downloadMenu } from "./downloads.js";
import { liveCard } from "./live.js";
import { requestCard } from "./request.js";
import { solutionCards } from "./solution.js";
import { cancelJob, deleteJob, isActive, statusBadge } from "./status.js";

export async function jobPage(visit) {
  const { id, signal } = visit;
  const job = await get(url`v1/jobs/${id}`, { signal });
  const [spec, dataset] = await Promise.all([
    get(url`v1/jobs/${id}/spec`, { signal }),
    job.dataset && get(url`v1/datasets/${job.dataset}`, { signal }).catch(unlessDeleted),
  ]);
  const badge = h("span", { role: "status" }, statusBadge(job));
  const page = { ...visit, job, spec, dataset, badge, messages: h("div") };
  const source = job.dataset ? (dataset?.filename ?? "Uploaded table") : "Inline data";
  const isSolve = job.kind === "solve";
  const label = typeof spec.data.label === "string" ? spec.data.label : null;
  const hasLabels = Boolean(job.result?.labels) || typeof spec.adversary.target === "string";
  return [
    pageHead(
      isSolve ? source : `Comparison: ${source}`,
      [badge, h("span", moment(job.created_at)), h("code", { title: "The job's id" }, job.id)],
      actions(page),
    ),
    page.messages,
    h("div.strip", gameSummary(spec, { label, hasLabels })),
    body(page),
    !isSolve && !isActive(job) && canRunAgain(page) && compareForm(page),
    requestCard(page),
  ];
}

function unlessDeleted(problem) {
  if (problem.status !== 404) throw problem;
  return null;
}

const canRunAgain = ({ job, dataset }) => !job.dataset || Boolean(dataset);

function body(page) {
  const { job } = page;
  if (isActive(job)) return liveCard(page);
  if (job.status === "cancelled")
    return card("This job was cancelled", "It has no result. Its request is below.");
  if (job.status === "failed")
    return card("This job failed", null, problemNotice(new Problem(job.error)));
  return job.kind === "solve" ? solutionCards(page) : comparisonCards(page);
}

function actions(page) {
  const { job, dataset, query, messages } = page;
  const isSolve = job.kind === "solve";
  const link = (text, href) => h("a.button.plain", { href }, text);
  async function discard() {
    if (await deleteJob(job)) location.replace("#/jobs");
  }
  async function compare() {
    if (!canRunAgain(page))
      throw new Problem({ detail: "This job's table was deleted. Upload it again to compare." });
    await compareSolve(page);
  }
  return [
    isActive(job)
      ? action("plain", "Cancel", messages, () => cancelJob(job))
      : action("quiet", "Delete", messages, discard),
    isSolve && dataset && link("Change the set-up", url`#/tables/${dataset.id}?job=${job.id}`),
    query.solve && link("Back to the solve", url`#/jobs/${query.solve}`),
    job.result && downloadMenu(job, messages),
    job.result && isSolve && action("primary", "Run a comparison", messages, compare),
  ];
}
