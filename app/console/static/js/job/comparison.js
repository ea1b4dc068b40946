// The result of a comparison.

import { dot, guide, legend, line, plot, shade } from "../charts/plot.js";
import { extent } from "../charts/scale.js";
import { h } from "../dom.js";
import { METRICS, count, duration, figure, methodName, number } from "../format.js";
import { card, clipped, disclosure, notice, table, warnings } from "../widgets.js";
import { SWEEPS } from "./compare-form.js";
import { verdictCard } from "./verdict.js";

const TONES = ["ours", "second", "third", "fourth", "fifth", "sixth", "attack"];
const ATTACKS = {
  best_response: "Attackers respond to each model itself.",
  equilibrium: "All models face the same attack, that of the equilibrium.",
};
const WIDE_RANGE = 30;
const MOST_FAILURES = 50;

export function comparisonCards({ job: { result }, spec }) {
  const isPriorTrue = !spec.true_prior && spec.true_share == null;
  const others = result.methods.filter((label) => label !== result.baseline);
  const series = result.methods.map((label) => ({
    label,
    name: methodName(label),
    tone: label === result.baseline ? "ordinary" : TONES[others.indexOf(label) % TONES.length],
    rows: result.rows.filter((row) => row.method === label && row[result.metric] !== null),
  }));
  return [
    warnings(result.warnings),
    verdict(result, series, isPriorTrue),
    result.values.length > 1 && sweepCard(result, series, isPriorTrue),
    card("All figures", "Means over the splits, with their standard errors.", figures(result)),
    result.failures.length > 0 && failures(result),
  ];
}

function verdict(result, series, isPriorTrue) {
  const { metric, parameter, values } = result;
  const isFactor = parameter?.endsWith("strength") && values.includes(1);
  const value = isFactor ? 1 : values[Math.floor(values.length / 2)];
  const models = series.flatMap(({ rows, ...each }) =>
    rows
      .filter((row) => row.value === value)
      .map((row) => ({
        ...each,
        subject: `the ${each.name} model`,
        attacked: row[metric],
        clean: row[`clean_${metric}`],
      })),
  );
  if (!models.length)
    return notice("error", "No method gave a result here. The reasons are below.");
  const ordinary = models.find(({ label }) => label === result.baseline);
  const [ours] = models
    .filter((model) => model !== ordinary)
    .sort((a, b) => a.attacked - b.attacked);
  const where =
    isFactor && isPriorTrue
      ? ", with attackers as strong as the prior says"
      : parameter
        ? `, at ${parameter} = ${number(value)}`
        : "";
  const basis = `On ${count(result.test_size, "held-out row")}, over ${count(result.splits, "split")}${where}. ${ATTACKS[result.attack]}`;
  return verdictCard({ metric, models, ours, ordinary, basis });
}

function sweepCard({ metric, parameter, values }, series, isPriorTrue) {
  const { name, show, brief } = METRICS[metric];
  const band = (row) => [-1, 1].map((side) => row[metric] + side * (row[`${metric}_se`] ?? 0));
  const errors = series.flatMap(({ rows }) => rows.map((row) => row[metric]));
  const isWide = ([low, high]) => low > 0 && high > WIDE_RANGE * low;
  const log = isWide(extent(errors));
  const reach = series.flatMap(({ rows }) => rows.flatMap(band));
  const trace =
    (x, y) =>
    ({ name: method, tone, rows }) => {
      const ordered = rows.toSorted((a, b) => a.value - b.value);
      const place = (row) => [x(row.value), y(row[metric])];
      const edge = (side) => ordered.map((row) => [x(row.value), y(Math.max(band(row)[side], 0))]);
      return [
        shade(`${tone}.faint`, [...edge(0), ...edge(1).reverse()]),
        line(tone, ordered.map(place)),
        ordered.map((row) =>
          dot(tone, place(row), `${method} at ${number(row.value)}: ${show(row[metric])}`),
        ),
      ];
    };
  const chart = plot({
    name: `${name} under attack for each value of ${parameter}`,
    height: 320,
    x: {
      title: SWEEPS.get(parameter)?.axis ?? parameter,
      values,
      ticks: values,
      log: isWide(extent(values)),
      tight: true,
      padded: true,
    },
    y: {
      title: `${name} under attack`,
      values: log ? reach : [0, ...reach.map((end) => Math.max(end, 0))],
      log,
      show: brief,
    },
    marks: (x, y, box) => [
      isPriorTrue &&
        parameter === "true_strength" &&
        values.includes(1) &&
        guide("the prior is right", { x: x(1) }, box),
      series.map(trace(x, y)),
    ],
  });
  const title = parameter.startsWith("true_")
    ? "What if the prior is wrong?"
    : "How the error changes";
  return card(
    title,
    "Lower is better. A band is one standard error each way.",
    legend(series),
    chart,
  );
}

function figures(result) {
  const measure = (title, field, { show, brief }) => ({
    title,
    numeric: true,
    cell: (row) => [
      show(row[field]),
      row[`${field}_se`] !== null &&
        h("small", ` ± ${brief(Number(row[`${field}_se`].toPrecision(2)))}`),
    ],
  });
  const metric = METRICS[result.metric];
  const columns = [
    result.parameter && {
      title: SWEEPS.get(result.parameter)?.name ?? result.parameter,
      cell: ({ value }) => number(value, 6),
    },
    { title: "Method", cell: ({ method }) => clipped(methodName(method)) },
    measure(`${metric.name}, attacked`, result.metric, metric),
    measure(`${metric.name}, clean`, `clean_${result.metric}`, metric),
    result.labels && measure("AUC, attacked", "auc", { show: figure, brief: number }),
    { title: "Nash gap", numeric: true, cell: (row) => number(row.nash_gap, 2) },
    {
      title: "Converged",
      numeric: true,
      cell: (row) =>
        row.method === result.baseline ? "–" : `${row.converged} of ${result.splits}`,
    },
    { title: "Solve time", numeric: true, cell: (row) => duration(row.seconds) },
  ];
  return table("Figures of the comparison", columns.filter(Boolean), result.rows);
}

function failures({ failures: all }) {
  const columns = [
    { title: "Method", cell: ({ method }) => clipped(methodName(method)) },
    { title: "Value", cell: ({ value }) => number(value) },
    { title: "Split", cell: ({ split }) => split },
    { title: "Why", cell: ({ detail }) => h("span.wrapped", detail) },
  ];
  return h(
    "section.card",
    disclosure(
      `${count(all.length, "run")} failed`,
      table("Failures", columns, all.slice(0, MOST_FAILURES)),
    ),
  );
}
