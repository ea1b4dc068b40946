// A comparison's errors and gains along its sweep.

import { dot, guide, legend, line, plot, shade } from "../charts/plot.js";
import { extent } from "../charts/scale.js";
import { h } from "../dom.js";
import { METRICS, number } from "../format.js";
import { card } from "../widgets.js";
import { SWEEPS } from "./compare-form.js";

const WIDE_RANGE = 30;
const WIDE_SWEEP = 10;

export function sweepCard(result, series, isPriorTrue) {
  const { metric, parameter, baseline, remedy } = result;
  const { name } = METRICS[metric];
  const chart = (...what) => sweepPlot(result, isPriorTrue, ...what);
  // Errors differ from split to split far more than their paired differences do.
  const games = series.filter(({ label }) => label !== baseline && label !== remedy);
  const gains =
    games.length > 0 &&
    (remedy
      ? chart(games, "gain_over_remedy", "Gain over the simple remedy")
      : baseline && chart(games, "gain", "Gain over the ordinary model"));
  const errors = chart(series, metric, `${name} under attack`);
  return card(
    parameter.startsWith("true_")
      ? "What if you are wrong about the cheats?"
      : "How the error changes",
    `A band is one standard error each way.${gains ? " A gain is error saved, split by split." : ""}`,
    legend(series),
    gains ? h("div.halves", errors, gains) : errors,
  );
}

function sweepPlot({ metric, parameter, values }, isPriorTrue, all, field, title) {
  const { show, brief } = METRICS[metric];
  const isGain = field !== metric;
  const series = all.map((each) => ({
    ...each,
    rows: each.rows.filter((row) => row[field] != null).sort((a, b) => a.value - b.value),
  }));
  const band = (row) =>
    [-1, 1].map((side) =>
      Math.max(row[field] + side * (row[`${field}_se`] ?? 0), isGain ? -Infinity : 0),
    );
  const spans = (numbers, ratio) => {
    const [low, high] = extent(numbers);
    return low > 0 && high > ratio * low;
  };
  const rows = series.flatMap((each) => each.rows);
  const trace =
    (x, y) =>
    ({ name, tone, rows: own }) => {
      const place = (row) => [x(row.value), y(row[field])];
      const edge = (side) => own.map((row) => [x(row.value), y(band(row)[side])]);
      const hint = (row) => `${name} at ${number(row.value)}: ${show(row[field])}`;
      return [
        shade(`${tone}.faint`, [...edge(0), ...edge(1).reverse()]),
        line(tone, own.map(place)),
        own.map((row) => dot(tone, place(row), hint(row))),
      ];
    };
  const showsBelief = isPriorTrue && parameter === "true_strength" && values.includes(1);
  return plot({
    name: `${title} for each value of ${parameter}`,
    height: 320,
    x: {
      title: SWEEPS.get(parameter)?.axis ?? parameter,
      values,
      ticks: values,
      log: spans(values, WIDE_SWEEP),
      tight: true,
      padded: true,
    },
    // Only a gain is read against 0. Errors get the whole height, so that their lines part.
    y: {
      title,
      values: [...rows.flatMap(band), ...(isGain ? [0] : [])],
      log:
        !isGain &&
        spans(
          rows.map((row) => row[field]),
          WIDE_RANGE,
        ),
      show: brief,
    },
    marks: (x, y, box) => [
      showsBelief && guide("as you say", { x: x(1) }, box),
      isGain && guide("no gain", { y: y(0) }, box),
      series.map(trace(x, y)),
    ],
  });
}
