// A job's status, and the two ways to end it.

import { post, remove, url } from "../api.js";
import { h } from "../dom.js";
import { confirmDeletion } from "../widgets.js";

export const STATUSES = {
  queued: "Queued",
  running: "Running",
  succeeded: "Done",
  failed: "Failed",
  cancelled: "Cancelled",
};

export const isActive = ({ status }) => status === "queued" || status === "running";

export function statusBadge({ status, progress, summary }) {
  if (summary.converged === false) return h("span.badge.unconverged", "Not converged");
  const done = status === "running" && progress > 0 && ` ${Math.floor(100 * progress)}%`;
  return h(`span.badge.${status}`, STATUSES[status], done);
}

export const cancelJob = (job) => post(url`v1/jobs/${job.id}/cancel`);

/** Whether the user went through with it. */
export async function deleteJob(job) {
  const isSure = await confirmDeletion("Delete this job?", "Its result and its model go with it.");
  if (isSure) await remove(url`v1/jobs/${job.id}`);
  return isSure;
}
