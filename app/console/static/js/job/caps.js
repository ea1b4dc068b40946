// The trade-off of a cap on what honest rows pay: the same game under several caps.

import { get, pause, post, unlessDeleted, url } from "../api.js";
import { dot, legend, line, note, plot } from "../charts/plot.js";
import { fill, h, region } from "../dom.js";
import { METRICS, percent } from "../format.js";
import { forThisTab } from "../stored.js";
import { action, attempt, card, notice, table } from "../widgets.js";
import { stakesOf } from "./cheating.js";
import { ORDINARY } from "./features.js";
import { wholeRequest } from "./request.js";
import { isActive, statusBadge } from "./status.js";

// As shares of what the model spends without a cap. The gain grows about as the cap's root does.
const SHARES = [0.04, 0.16, 0.36, 0.64];
const NEGLIGIBLE = 0.001;

const capName = (cap) => (cap === null ? "No cap" : percent(cap, 3));
const storedAs = (id) => `caps-${id}`;

export function capsCard({ job, spec, canRunAgain, signal }) {
  const stakes = stakesOf(job.result);
  if (!stakes || job.result.method !== "leader" || !canRunAgain) return null;
  const own = { cap: spec.learner?.max_clean_loss ?? null, id: job.id, job };
  const messages = h("div");
  let trials = [];

  async function start() {
    const request = await wholeRequest(job.id, signal);
    const sent = [{ cap: own.cap, id: own.id }];
    async function send(cap) {
      const learner = { ...request.learner, max_clean_loss: cap ?? undefined };
      sent.push({ cap, id: (await post("v1/solve", { json: { ...request, learner } })).id });
      sent.sort((a, b) => (a.cap ?? Infinity) - (b.cap ?? Infinity));
      // Each of these jobs shows the whole trade-off, so one can go back and forth.
      for (const { id } of sent) forThisTab.set(storedAs(id), sent);
    }
    if (own.cap !== null) await send(null).then(follow);
    const { excess } = await get(url`v1/console/jobs/${sent.at(-1).id}/clean-loss`, { signal });
    if (excess < NEGLIGIBLE) {
      const text = `Even with no cap, the loss on honest rows is within ${percent(NEGLIGIBLE)} of the ordinary model's, so there is nothing to trade.`;
      return fill(messages, notice("info", text));
    }
    const caps = new Set(SHARES.map((share) => Number((share * excess).toPrecision(1))));
    for (const cap of caps) if (cap !== own.cap) await send(cap);
    await follow();
  }
  async function follow() {
    const load = async (trial) =>
      trial.job && !isActive(trial.job)
        ? trial
        : { ...trial, job: await get(url`v1/jobs/${trial.id}`, { signal }).catch(unlessDeleted) };
    trials = (forThisTab.get(storedAs(job.id)) ?? []).map((each) =>
      each.id === job.id ? own : each,
    );
    for (;;) {
      trials = (await Promise.all(trials.map(load))).filter((trial) => trial.job);
      body.refresh();
      if (!trials.some((trial) => isActive(trial.job))) return;
      await pause(0.5, signal);
    }
  }
  const body = region("div", () =>
    trials.length > 1
      ? h("div.halves.trade", curve(trials, stakes), figures(trials, own, stakes))
      : h(
          "div.actions",
          action("plain", "Try several caps", messages, start),
          h("small", "Each is solved as a job of its own."),
        ),
  );
  attempt(h("div"), messages, follow);
  return card(
    "Cap what honest people pay",
    [
      "A cap keeps the loss on honest rows within a share of the ordinary model's. ",
      about(job.result, own.cap),
    ],
    body,
    messages,
  );
}

function about({ details }, cap) {
  if (cap === null) return "This model has none.";
  return details.cap_binds
    ? `This model uses all of its ${capName(cap)}.`
    : `This model may use ${capName(cap)}, and needs ${percent(Math.max(details.clean_loss_excess, 0))}.`;
}

const isLoose = ({ job }) => job.result?.details.cap_binds === false;

function curve(trials, { gain, price, show, brief }) {
  const points = trials
    .filter((trial) => trial.job.result && !isLoose(trial))
    .map(({ cap, job }) => {
      const stakes = stakesOf(job.result);
      return { name: capName(cap), at: [stakes.price.ours, stakes.gain.ours] };
    });
  const ordinary = { name: ORDINARY.name, at: [price.ordinary, gain.ordinary] };
  const values = (side) => [ordinary, ...points].map(({ at }) => at[side]);
  return h(
    "div.stack",
    legend([ORDINARY, { name: "With each cap", tone: "ours" }]),
    plot({
      name: "What cheats gain against what honest rows pay, for each cap",
      height: 250,
      x: { title: price.name, values: values(0), show: brief, padded: true },
      y: { title: gain.name, values: values(1), show: brief },
      marks(x, y, box) {
        const place = ({ at }) => [x(at[0]), y(at[1])];
        const mark = (tone, point) =>
          dot(tone, place(point), `${point.name}: ${point.at.map(show).join(", ")}`);
        return [
          line("ours", points.map(place)),
          mark("ordinary", ordinary),
          points.map((point) => [mark("ours", point), note(point.name, place(point), box)]),
        ];
      },
    }),
  );
}

function figures(trials, own, { gain, price, show }) {
  const metric = METRICS[own.job.result.training_error.metric];
  const figure = (title, read) => ({
    title,
    numeric: true,
    cell: ({ job: { result } }) => (result ? read(result) : "–"),
  });
  const columns = [
    {
      title: "Cap",
      cell: (trial) => [capName(trial.cap), isLoose(trial) && h("small", " not reached")],
    },
    figure(gain.name, (result) => show(stakesOf(result).gain.ours)),
    figure(price.name, (result) => show(stakesOf(result).price.ours)),
    figure(`${metric.name} under attack`, (result) => metric.show(result.training_error.attacked)),
    { title: h("span.unseen", "Choice"), numeric: true, cell: (trial) => choice(trial, own) },
  ];
  return table("Figures for each cap", columns, trials);
}

function choice({ cap, id, job }, own) {
  if (id === own.id) return h("span.tag", "This model");
  if (!job.result) return h("a", { href: url`#/jobs/${id}` }, statusBadge(job));
  const name = cap === null ? "Use no cap" : `Use a cap of ${capName(cap)}`;
  return [
    !job.result.converged && [statusBadge(job), " "],
    h("a", { href: url`#/jobs/${id}`, id: `use-${id}`, "aria-label": name }, "Use this"),
  ];
}
