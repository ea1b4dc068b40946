// Each feature's weight beside the ordinary model's, and how far the adversary moves it.

import { bars } from "../charts/bars.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { browser, card, clipped, disclosure, table } from "../widgets.js";

const CHARTED = 10;

export const ORDINARY = { name: "Ordinary model", tone: "ordinary" };
export const OURS = { name: "This model", tone: "ours" };

export function featuresOf({ learner, ordinary, adversary }, spec) {
  const fixed = new Set(spec.adversary.immutable);
  return learner.feature_names.map((name, at) => ({
    name,
    tag: adversary.manipulation[at] === 0 && [at, name, name.split("=")[0]].some((key) => fixed.has(key)) && "fixed",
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

const cutShort = (all) => all.length > CHARTED && h("small", `The largest ${CHARTED} of ${count(all.length, "feature")}.`);

export function weightsCard(features, spec) {
  const effects = ({ ordinary, weight, scale }) => [ordinary * scale, weight * scale];
  const rows = largest(features, (each) => Math.max(...effects(each).map(Math.abs))).map((each) => ({
    ...each,
    values: effects(each),
  }));
  const title = spec.standardize ? "Change in score for one standard deviation" : "Weight";
  return card("Weights", "What each model relies on.", bars({ title, series: [ORDINARY, OURS], rows }), cutShort(features));
}

export function manipulationCard(features) {
  const moving = features.filter(({ moved }) => moved > 0);
  const direction = (shift) => (shift === 0 ? null : `${shift < 0 ? "↓" : "↑"} ${number(Math.abs(shift), 2)}`);
  const rows = largest(moving, ({ moved }) => moved).map(({ name, moved, shift }) => ({
    name,
    tag: direction(shift),
    values: [moved],
  }));
  const series = [{ name: "Typical change", tone: "attack" }];
  const still = features.length - moving.length;
  return card(
    "What gets manipulated",
    "How far the adversary moves each feature against this model.",
    rows.length
      ? [
          bars({ title: "Typical change, in standard deviations", series, rows, show: (value) => number(value, 2) }),
          cutShort(moving),
          h("small", "An arrow gives the mean change in the feature's own units.", still > 0 && ` Left as they are: ${count(still, "feature")}.`),
        ]
      : h("p.muted.empty", "The adversary changes nothing: it cannot, or it would gain nothing."),
  );
}

export function featureTable(features, { learner, ordinary }) {
  const figure = (title, field) => ({ title, numeric: true, cell: (each) => number(each[field], 4) });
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
      browser({ id: "weights", noun: "feature", size: 20, items: () => features, render: (shown) => table("Weights", columns, shown) }),
      h("small", intercepts),
    ),
  );
}

/** The intercept is the last row. */
export function weightsAsCsv({ learner, ordinary }) {
  // A leading apostrophe keeps a spreadsheet from running a name as a formula.
  const text = (name) => `"${name.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
  const rows = learner.feature_names.map((name, at) => [text(name), learner.weights[at], ordinary.weights[at]]);
  const all = [["feature", "weight", "ordinary_weight"], ...rows, ["(intercept)", learner.intercept, ordinary.intercept]];
  return all.map((row) => `${row.join()}\r\n`).join("");
}
