// What an error rate hides when one class is rare.

import { h } from "../dom.js";
import { METRICS, percent, quoted } from "../format.js";
import { card, table } from "../widgets.js";

const MOMENTS = [
  ["clean", "This model, nobody cheats"],
  ["attacked", "This model, under attack"],
  ["ordinary_clean", "Ordinary, nobody cheats"],
  ["ordinary_attacked", "Ordinary, under attack"],
];

export function classesCard({ classification: figures, labels }) {
  const commoner = figures.positive_share > 0.5 ? labels.positive : labels.negative;
  const rows = [
    ...["positive", "negative"].map((side) => ({
      name: `Error on ${quoted(labels[side])}`,
      values: figures[`${side}_error`],
      show: METRICS.error_rate.show,
    })),
    { name: "AUC", values: figures.auc, show: (value) => value.toFixed(3) },
  ];
  const columns = [
    { title: "Training rows", cell: ({ name }) => name },
    ...MOMENTS.map(([key, title]) => ({
      title,
      numeric: true,
      cell: ({ values, show }) => show(values[key]),
    })),
  ];
  return card(
    "Each class",
    [
      "The base rate is ",
      h("b", percent(figures.base_rate, 3)),
      `: the error of a model that always says ${quoted(commoner)}.`,
    ],
    table("Figures by class", columns, rows),
  );
}
