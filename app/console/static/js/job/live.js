// A job that has not ended: its progress, and its convergence as it happens.

import { Problem, events, pause, url } from "../api.js";
import { fill, h } from "../dom.js";
import { count, duration } from "../format.js";
import { card } from "../widgets.js";
import { convergencePlot } from "./convergence.js";
import { statusBadge } from "./status.js";

/** Keeps `badge` current, and calls `reload` when the job has ended or is gone. */
export function liveCard({ job, kind, spec, badge, signal, reload }) {
  const { title, unit, converges } = kind.running;
  const meter = h("progress", { max: 1, "aria-label": "Progress" });
  const caption = h("p.muted");
  const chart = converges && convergencePlot([], spec, 280);
  let [points, isDrawDue] = [[], false];

  function draw() {
    isDrawDue = false;
    const last = points.at(-1);
    fill(badge, statusBadge({ ...job, progress: last?.progress }));
    if (last?.progress) meter.value = last.progress;
    else meter.removeAttribute("value");
    const waiting = job.status === "queued" ? "Waiting for a free worker…" : "Starting…";
    fill(caption, last ? `${count(last.iteration, unit)} in ${duration(last.seconds)}` : waiting);
    if (chart) chart.show(points);
  }

  async function listen() {
    for await (const [name, data] of events(url`v1/jobs/${job.id}/events`, signal)) {
      if (name === "done") return true;
      // Each status is followed by all the points of its attempt.
      if (name === "status") [job, points] = [data, []];
      else points.push(data);
      if (!isDrawDue) requestAnimationFrame(draw);
      isDrawDue = true;
    }
    return false;
  }

  async function follow() {
    while (!(await listen().catch(isFinal))) await pause(1, signal);
    signal.throwIfAborted();
    reload();
  }

  function isFinal(problem) {
    if (!(problem instanceof Problem)) throw problem;
    fill(caption, "The server is out of reach. Trying again…");
    return problem.status === 404;
  }

  draw();
  follow().catch((error) => signal.aborted || reportError(error));
  const subtitle = "You can leave this page. The job goes on, and this link will show its result.";
  return card(title, subtitle, meter, caption, chart);
}
