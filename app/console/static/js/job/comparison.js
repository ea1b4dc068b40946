// The result of a comparison.

import { saveFile } from "../api.js";
import { h } from "../dom.js";
import { METRICS, count, duration, figure, methodName, number, percent } from "../format.js";
import { priorName } from "../setup/summary.js";
import { button, card, clipped, disclosure, notice, table, warnings } from "../widgets.js";
import { SWEEPS, ownMethod } from "./compare-form.js";
import { OURS, modelsAsCsv } from "./features.js";
import { sweepCard } from "./sweep.js";
import { ATTACKED, CLEAN, verdictCard } from "./verdict.js";

const TONES = ["third", "fourth", "fifth", "sixth", "attack"];
const ATTACKS = {
  best_response: "Cheats respond to each model itself.",
  equilibrium: "All models face the same attack, that of the equilibrium.",
  observed: "The test rows were really gamed, and no attack is simulated.",
};
const MOST_FAILURES = 50;

export function comparisonCards({ job, spec }) {
  const { result } = job;
  const isPriorTrue =
    !spec.test && !spec.true_prior && spec.true_share == null && !spec.true_adversary;
  const series = seriesOf(result, ownMethod(spec));
  const value = headlineValue(result);
  const ruling = result.verdicts?.find((each) => each.value === value);
  const nameOf = (label) => series.find((each) => each.label === label)?.name ?? label;
  return [
    warnings(result.warnings),
    verdict(result, series, value, isPriorTrue, ruling),
    ruling?.remedy_is_as_good && ruling.model && remedyCard(ruling, job),
    result.values.length > 1 && sweepCard(result, series, isPriorTrue),
    card(
      "All figures",
      `${result.attack === "observed" ? "Standard errors are over the gamed rows" : "Means over the splits, with their standard errors"}. A gain is the difference in error under attack, and is coloured beyond two standard errors.`,
      figures(result, nameOf),
    ),
    result.failures.length > 0 && failures(result, nameOf),
  ];
}

const TRUTHS = {
  loss: (loss) => `the ${loss} adversary`,
  share: (share) => `${percent(share, 3)} cheat`,
  moves: (moves) => `${moves} moves`,
  prior: priorName,
  immutable: () => "other fixed columns",
};

/** How the test rows differ from what the models were told. */
export function comparisonFacts({ spec }) {
  if (spec.test) return [["Tested on", "Rows that were really gamed"]];
  const truth = { prior: spec.true_prior, share: spec.true_share, ...spec.true_adversary };
  const differences = Object.entries(truth)
    .filter(([, value]) => value != null)
    .map(([field, value]) => TRUTHS[field]?.(value) ?? `other ${field.replaceAll("_", " ")}`);
  return differences.length ? [["But in truth", differences.join("; ")]] : [];
}

/** The spec's own method has the name and the colour that it has on a result's page. */
function seriesOf({ methods, baseline, remedy, rows, metric }, own) {
  const games = methods.filter((label) => label !== baseline && label !== remedy);
  const ours = games.length === 1 ? games[0] : own;
  function looks(label) {
    const name = methodName(label);
    if (!games.includes(label)) return { name, tone: label === baseline ? "ordinary" : "second" };
    if (label !== ours) return { name, tone: TONES[games.indexOf(label) % TONES.length] };
    if (label !== own) return { name, tone: OURS.tone };
    return {
      ...OURS,
      subject: "this model",
      ...(games.length > 1 && { name: `${OURS.name} (${name})` }),
    };
  }
  return methods.map((label) => ({
    label,
    subject: `the ${methodName(label)} model`,
    isGame: games.includes(label),
    ...looks(label),
    rows: rows.filter((row) => row.method === label && row[metric] !== null),
  }));
}

const isBelief = (parameter, value) => parameter?.endsWith("strength") && value === 1;

const headlineValue = ({ parameter, values }) =>
  values.find((value) => isBelief(parameter, value)) ?? values[Math.floor(values.length / 2)];

function verdict(result, series, value, isPriorTrue, ruling) {
  const { metric, parameter } = result;
  const models = series.flatMap(({ rows, ...each }) =>
    rows
      .filter((row) => row.value === value)
      .map((row) => ({ ...each, row, attacked: row[metric], clean: row[`clean_${metric}`] })),
  );
  if (!models.length)
    return notice("error", "No method gave a result here. The reasons are below.");
  const ordinary = models.find(({ label }) => label === result.baseline);
  const [ours] = models.filter(({ isGame }) => isGame).sort((a, b) => a.attacked - b.attacked);
  const where =
    isBelief(parameter, value) && isPriorTrue
      ? ", with cheats as you say"
      : parameter
        ? `, at ${parameter} = ${number(value)}`
        : "";
  const isObserved = result.attack === "observed";
  const rows = count(result.test_size, isObserved ? "submitted row" : "held-out row");
  const splits = isObserved && result.splits === 1 ? "" : `, over ${count(result.splits, "split")}`;
  const surprise = !isPriorTrue && !isObserved ? " They are not the cheats that it expects." : "";
  const basis = `On ${rows}${splits}${where}. ${ATTACKS[result.attack]}${surprise}`;
  const remedy = models.find(({ label }) => label === result.remedy);
  const remark = ruling?.method && remedy && ours && beside(remedy, ours.row, ruling, metric);
  return verdictCard({ metric, models, ours, ordinary, remark, basis });
}

const isClear = (row, field) => Math.abs(row[field]) > 2 * (row[`${field}_se`] ?? Infinity);

function beside(remedy, row, { remedy_is_as_good: isAsGood }, metric) {
  const concession = isClear(row, "gain_over_remedy") ? "better" : "as good";
  return h(
    "p",
    isAsGood
      ? h("b.lost", `A simple remedy is ${concession}`)
      : h("b", "It beats the best simple remedy"),
    `${isAsGood ? ": it" : ", which"} has ${METRICS[metric].show(remedy.attacked)} under attack.`,
  );
}

function remedyCard({ model }, job) {
  const save = () =>
    saveFile(`remedy-${job.id}.csv`, modelsAsCsv(model.feature_names, { weight: model }));
  return card(
    "The simple remedy",
    `Chosen and fitted on all the rows. ${model.description}`,
    h("div.actions", button("plain", "Download its weights", save)),
  );
}

function figures(result, nameOf) {
  const measure = (title, field, { show, brief }) => ({
    title,
    numeric: true,
    cell: (row) => [
      show(row[field]),
      row[`${field}_se`] != null &&
        h("small", ` ± ${brief(Number(row[`${field}_se`].toPrecision(2)))}`),
    ],
  });
  const metric = METRICS[result.metric];
  function gain(title, field, against) {
    const plain = measure(title, field, metric);
    function cell(row) {
      if ([against, result.baseline].includes(row.method) || row[field] == null) return "–";
      return h(
        isClear(row, field) ? `span.${row[field] > 0 ? "won" : "lost"}` : "span",
        plain.cell(row),
      );
    }
    return against && { ...plain, cell };
  }
  const isBaseline = ({ method }) => method === result.baseline || method === result.remedy;
  const columns = [
    result.parameter && {
      title: SWEEPS.get(result.parameter)?.name ?? result.parameter,
      cell: ({ value }) => number(value, 6),
    },
    { title: "Model", cell: ({ method }) => clipped(nameOf(method)) },
    measure(`${metric.name}, ${ATTACKED.toLowerCase()}`, result.metric, metric),
    gain("Gain over ordinary", "gain", result.baseline),
    gain("Gain over remedy", "gain_over_remedy", result.remedy),
    result.rows.some((row) => row[`clean_${result.metric}`] !== null) &&
      measure(`${metric.name}, ${CLEAN.toLowerCase()}`, `clean_${result.metric}`, metric),
    result.labels &&
      measure(`AUC, ${ATTACKED.toLowerCase()}`, "auc", { show: figure, brief: number }),
    result.attack === "equilibrium" && {
      title: "Nash gap",
      numeric: true,
      cell: (row) => number(row.nash_gap, 2),
    },
    {
      title: "Converged",
      numeric: true,
      cell: (row) => (isBaseline(row) ? "–" : `${row.converged} of ${result.splits}`),
    },
    { title: "Solve time", numeric: true, cell: (row) => duration(row.seconds) },
  ];
  return table("Figures of the comparison", columns.filter(Boolean), result.rows);
}

function failures({ failures: all }, nameOf) {
  const columns = [
    { title: "Model", cell: ({ method }) => clipped(nameOf(method)) },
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
