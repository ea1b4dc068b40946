// The result of a calibration.

import { guide, legend, line, plot } from "../charts/plot.js";
import { h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { browser, card, clipped, table, warnings } from "../widgets.js";
import { histogram, steps } from "./scores.js";
import { verdictFrame } from "./verdict.js";

const SIGNS = {
  pile: "Scores pile up just past the threshold",
  shift: "Scores have moved in the cheats' favour",
  audits: "Audited rows err in their own favour",
};
const KINDS = {
  step: () => "do just enough to pass",
  linear: ({ fit }) => `push their score ${fit.wanted}`,
  squared: ({ adversary: { target } }) =>
    `pull their score towards ${typeof target === "number" ? number(target) : target}`,
};
const SCORES = [
  { key: "before", name: "Honest rows", tone: "ordinary" },
  { key: "after", name: "Later traffic", tone: "attack" },
  { key: "fitted", name: "Fitted", tone: "ours" },
];

/** A mere hint of gaming is enough to estimate the cheats from. */
export const hasLearnt = ({ adversary, intervals }) =>
  adversary.share > 0 && intervals.undetermined.every(({ code }) => code !== "no_gaming");

export function calibrationCards({ job: { result } }) {
  return [
    warnings(result.warnings),
    verdict(result),
    hasLearnt(result) && h("div.halves", cheatsCard(result), costsCard(result)),
    h("div.halves", driftCard(result.gaming.drift), limitsCard(result)),
  ];
}

function verdict(result) {
  const { gaming, rows, adversary, fit } = result;
  const chance =
    gaming.p_value < 1e-4 ? "p\u00a0<\u00a00.0001" : `p = ${number(gaming.p_value, 2)}`;
  const doubt = hasLearnt(result)
    ? `There is a hint of it (${chance}), too weak to be sure of. The estimates below are tentative.`
    : `This traffic shows no sign of cheats (${chance}). Check again when you have more.`;
  const words = gaming.detected
    ? [
        h("h2", "The model ", h("em.attack", "is being gamed")),
        h("p", `${SIGNS[gaming.sign]} (${chance}).`),
        h(
          "p",
          h("b", `About ${percent(adversary.share)} would cheat. `),
          `They ${KINDS[adversary.loss](result)}, with a mean reach of ${number(fit.kinds[0].reach, 2)}.`,
        ),
      ]
    : [
        h(
          "h2",
          h("em", "No gaming"),
          " was found",
          gaming.drift.detected && ", but the traffic has drifted",
        ),
        h("p", doubt),
      ];
  const sizes = [
    count(rows.honest, "honest row"),
    count(rows.observed, "later row"),
    rows.verified && count(rows.verified, "audited row"),
  ];
  const basis = `From ${sizes.filter(Boolean).join(", ")}. “Fitted” is the honest rows, as the estimated cheats would move them.`;
  return verdictFrame(words, basis, scores(fit));
}

function scores({ histogram: shares, threshold, wanted }) {
  const { edges } = shares;
  return h(
    "div.stack",
    legend(SCORES),
    plot({
      name: "Scores of honest rows, of the traffic, and as fitted",
      height: 280,
      x: { title: `Score (cheats want it ${wanted})`, values: [...edges, threshold], tight: true },
      y: {
        title: "Share of rows",
        values: [0, ...SCORES.flatMap(({ key }) => shares[key])],
        show: percent,
      },
      marks: (x, y, box) => [
        SCORES.map(({ key, tone }) =>
          key === "fitted"
            ? line(`${tone}.dashed`, steps(edges.map(x), shares[key].map(y)))
            : histogram(tone, edges.map(x), shares[key].map(y), box.bottom),
        ),
        threshold !== null &&
          guide("threshold", { x: x(threshold), toLeft: wanted === "higher" }, box),
      ],
    }),
  );
}

/** `open` stands for an end that is infinite. */
const span = (ends, show, open) =>
  ends.map((end) => (end === null ? open : show(end))).join(" to ");

const estimates = (name, first, { level }, rows) =>
  table(
    name,
    [
      { title: first, cell: (row) => row.title ?? clipped(row.name) },
      { title: "Estimate", numeric: true, cell: (row) => h("b", row.estimate) },
      { title: `${percent(level)} interval`, numeric: true, cell: (row) => row.interval },
    ],
    rows,
  );

function cheatsCard(result) {
  const { adversary, intervals, fit } = result;
  const [{ reach }, ...others] = fit.kinds;
  const row = (name, value, ends, show = number) =>
    ends && {
      title: h("span.wraps", name),
      estimate: show(value),
      interval: span(ends, show, "no limit"),
    };
  const rows = [
    row("Share who would cheat", adversary.share, intervals.share, percent),
    row("Their mean reach", reach, intervals.reach),
    row("Share times reach", adversary.share * reach, intervals.share_times_reach),
    row("Their target", adversary.target, intervals.target),
  ];
  const odds = others.map(({ loss, probability }) => `${loss} ${Math.round(100 * probability)}%`);
  return card(
    "The cheats",
    `They ${KINDS[adversary.loss](result)}: the ${adversary.loss} adversary, with ${adversary.moves} moves.`,
    estimates("Estimates", "What", intervals, rows.filter(Boolean)),
    odds.length > 0 && h("small", `The chance that it is another kind: ${odds.join(", ")}.`),
  );
}

function costsCard({ adversary, intervals }) {
  const costs = new Map(Object.entries(adversary.feature_costs ?? {}));
  const order = (name) => costs.get(name) ?? Number.MAX_VALUE;
  const rows = Object.entries(intervals.costs)
    .sort(([a], [b]) => order(a) - order(b))
    .map(([name, ends]) => ({
      name,
      estimate: costs.has(name) ? number(costs.get(name)) : "fixed",
      interval: ends[0] === null ? "fixed" : span(ends, number, "fixed"),
    }));
  const render = (shown) => estimates("Costs", "Column", intervals, shown);
  return card(
    "Cheapest to fake",
    "Each column's cost, relative to the others. One that is not faked is taken as fixed.",
    rows.length
      ? browser({ id: "costs", noun: "column", size: 8, items: () => rows, render })
      : h("p.muted.empty", "No cost was estimated."),
  );
}

function driftCard({ detected, columns }) {
  const change = (title, field) => ({
    title,
    numeric: true,
    cell: (row) => (row[field] ? `${row[field] > 0 ? "+" : ""}${number(row[field], 2)}` : "–"),
  });
  const titles = [
    { title: "Column", cell: ({ feature }) => clipped(feature) },
    change("Mean", "shift"),
    change("Spread", "spread"),
  ];
  return card(
    "Drift",
    detected
      ? "The traffic has changed in ways that gaming does not explain, in standard deviations of the honest rows."
      : "The traffic shows no change that gaming does not explain.",
    columns.length > 0 && table("Drifted columns", titles, columns),
  );
}

function limitsCard({ intervals, rows }) {
  const limits = intervals.undetermined.map(({ message }) => message);
  if (!rows.verified)
    limits.push(
      "Without a pile at the threshold, drift that favours the cheats looks like gaming. Audited rows settle it.",
    );
  limits.push(
    "How cheats will answer a new model. A fit assumes that their costs and their reach stay as they are.",
  );
  return card(
    "What the data cannot tell",
    null,
    h(
      "ul.findings",
      limits.map((text) => h("li", text)),
    ),
  );
}
