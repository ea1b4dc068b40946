// Each feature's weight beside the ordinary model's, and how far the adversary moves it.

import { bars } from "../charts/bars.js";
import { csvCell, csvLines } from "../csv.js";
import { h } from "../dom.js";
import { count, number, percent } from "../format.js";
import { browser, card, clipped, disclosure, table } from "../widgets.js";

const CHARTED = 10;

export const ORDINARY = { name: "Ordinary model", tone: "ordinary" };
export const OURS = { name: "This model", tone: "ours" };

export function featuresOf({ learner, ordinary, adversary }, spec) {
  const fixed = new Set(spec.adversary.immutable);
  return learner.feature_names.map((name, at) => ({
    name,
    tag:
      adversary.manipulation[at] === 0 &&
      [at, name, name.split("=")[0]].some((key) => fixed.has(key)) &&
      "fixed",
    weight: learner.weights[at],
    ordinary: ordinary.weights[at],
    scale: learner.feature_scales[at],
    shift: adversary.mean_shift[at],
    moved: adversary.manipulation[at],
  }));
}

function largest(features, size) {
  return features.toSorted((a, b) => size(b) - size(a)).slice(0, CHARTED);
}

const cutShort = (all) =>
  all.length > CHARTED && h("small", `The largest ${CHARTED} of ${count(all.length, "feature")}.`);

export function weightsCard(features, spec) {
  const all = features.map((each) => ({
    ...each,
    values: [each.ordinary * each.scale, each.weight * each.scale],
  }));
  const rows = largest(all, ({ values }) => Math.max(...values.map(Math.abs)));
  const title = spec.standardize ? "Change in score for one standard deviation" : "Weight";
  const subtitle = (spec.standardize && reliance(all)) || "What each model relies on.";
  return card(
    "Weights",
    subtitle,
    bars({ title, series: [ORDINARY, OURS], rows }),
    cutShort(features),
  );
}

function reliance(features) {
  const fixed = features.filter(({ tag }) => tag);
  const total = (some, at) => some.reduce((sum, { values }) => sum + Math.abs(values[at]), 0);
  const [ordinary, ours] = [0, 1].map((at) => total(fixed, at) / total(features, at));
  if (!(ordinary > 0 && ordinary < 1 && ours >= 0)) return null;
  return `Fixed features carry ${percent(ours)} of the weight, against ${percent(ordinary)} ordinarily.`;
}

export function manipulationCard(features) {
  const direction = (shift) =>
    shift !== 0 && `${shift < 0 ? "↓" : "↑"} ${number(Math.abs(shift), 2)}`;
  const rows = largest(features, ({ moved }) => moved).map(({ name, tag, moved, shift }) => ({
    name,
    tag: tag || direction(shift),
    values: [moved],
  }));
  const series = [{ name: "Typical change", tone: "attack" }];
  return card(
    "What gets manipulated",
    "How far the adversary moves each feature against this model.",
    rows[0].values[0] > 0
      ? [
          bars({ title: "Typical change, in standard deviations", series, rows }),
          h("small", "An arrow gives the mean change over all rows, in the feature's own units."),
          cutShort(features),
        ]
      : h("p.muted.empty", "The adversary changes nothing: it cannot, or it would gain nothing."),
  );
}

export function featureTable(features, { learner, ordinary }) {
  const figure = (title, field) => ({
    title,
    numeric: true,
    cell: (each) => number(each[field], 4),
  });
  const columns = [
    { title: "Feature", cell: ({ name }) => clipped(name) },
    figure("Weight", "weight"),
    figure("Ordinary weight", "ordinary"),
    figure("Mean change", "shift"),
  ];
  const intercepts = `The intercept is ${number(learner.intercept, 4)}, and the ordinary model's ${number(ordinary.intercept, 4)}.`;
  return h(
    "section.card",
    disclosure(
      "All weights, in the data's units",
      browser({
        id: "weights",
        noun: "feature",
        size: 20,
        items: () => features,
        render: (shown) => table("Weights", columns, shown),
      }),
      h("small", intercepts),
    ),
  );
}

export const weightsAsCsv = ({ learner, ordinary }) =>
  modelsAsCsv(learner.feature_names, { weight: learner, ordinary_weight: ordinary });

/** A column for each of `models`, under its key. The intercept is the last row. */
export function modelsAsCsv(names, models) {
  const columns = Object.values(models);
  const all = [
    ["feature", ...Object.keys(models)],
    ...names.map((name, at) => [csvCell(name), ...columns.map(({ weights }) => weights[at])]),
    ["(intercept)", ...columns.map(({ intercept }) => intercept)],
  ];
  return csvLines(all);
}
