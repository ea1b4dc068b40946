// The list of jobs, which follows those that are still running.

import { Problem, get, pause, url } from "./api.js";
import { h, region } from "./dom.js";
import { Form } from "./form.js";
import { duration, moment } from "./format.js";
import { kindOf } from "./job/kinds.js";
import { STATUSES, cancelJob, deleteJob, isActive, statusBadge } from "./job/status.js";
import { action, clipped, pageHead, table } from "./widgets.js";

const PAGE_SIZE = 25;

export async function jobsPage({ query: { status, cursor }, signal }) {
  const load = () => get("v1/jobs", { query: { status, cursor, limit: PAGE_SIZE }, signal });
  let [page, datasets] = await Promise.all([
    load(),
    get("v1/datasets", { query: { limit: 1000 }, signal }),
  ]);
  const filenames = new Map(datasets.items.map(({ id, filename }) => [id, filename]));
  const messages = h("div");

  async function update() {
    const latest = await load();
    if (JSON.stringify(latest) === JSON.stringify(page)) return;
    page = latest;
    list.refresh();
  }
  async function keepCurrent() {
    for (;;) {
      await pause(page.items.some(isActive) ? 1 : 5, signal);
      if (!document.hidden) await update().catch(waitOutOutage);
    }
  }
  function actions(job) {
    const offer = (label, work) =>
      action("quiet", label, messages, () => work(job).then(update), { id: `${label}-${job.id}` });
    return [isActive(job) && offer("Cancel", cancelJob), offer("Delete", deleteJob)];
  }
  function title(job) {
    const source = job.dataset ? (filenames.get(job.dataset) ?? "Uploaded table") : "Inline data";
    const link = h("a", { href: url`#/jobs/${job.id}`, id: `open-${job.id}` }, clipped(source));
    return [link, " ", h("small", { title: job.id }, `…${job.id.slice(-5)}`)];
  }
  const columns = [
    { title: "Data", cell: title },
    { title: "Status", cell: statusBadge },
    { title: "Job", cell: (job) => h("span.wraps", kindOf(job).describe(job)) },
    { title: "Outcome", cell: (job) => h("span.wraps", kindOf(job).outcome(job.summary)) },
    { title: "Sent", cell: (job) => h("span.wraps", moment(job.created_at)) },
    { title: "Took", numeric: true, cell: took },
    { title: h("span.unseen", "Actions"), numeric: true, cell: actions },
  ];
  const list = region("div.card.listing", () => [
    page.items.length ? table("Jobs", columns, page.items) : nothing(status),
    (cursor || page.next_cursor) &&
      h(
        "div.actions.pager",
        cursor && h("a.button.plain", { href: address({ status }) }, "Newest"),
        page.next_cursor &&
          h("a.button.plain", { href: address({ status, cursor: page.next_cursor }) }, "Older"),
      ),
  ]);
  keepCurrent().catch((error) => signal.aborted || reportError(error));
  return [pageHead("Jobs", null, statusFilter(status)), messages, list];
}

function waitOutOutage(problem) {
  if (!(problem instanceof Problem)) throw problem;
}

function address(query) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  return search.size ? `#/jobs?${search}` : "#/jobs";
}

function statusFilter(status) {
  const choices = [[undefined, "Any status"], ...Object.entries(STATUSES)];
  const set = (chosen) => (location.hash = address({ status: chosen }));
  const field = new Form({ status }).select("/status", choices, {
    label: "Status",
    unlabelled: true,
    set,
  });
  // Arrow keys change the filter, and with it the page, one step at a time.
  const select = field.querySelector("select");
  select.toggleAttribute("data-focus", document.activeElement.id === select.id);
  return field;
}

function took({ started_at, finished_at }) {
  const isKnown = started_at && finished_at;
  return duration(isKnown ? (new Date(finished_at) - new Date(started_at)) / 1000 : null);
}

function nothing(status) {
  return h(
    "div.empty",
    h("h2", status ? "No job has this status" : "No jobs yet"),
    h("p.muted", "Jobs from the console, the Python client and the API all show here."),
    h("a.button.primary", { href: "#/" }, "Set up a game"),
  );
}
