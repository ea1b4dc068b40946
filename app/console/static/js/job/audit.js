// The result of an audit.

import { bars } from "../charts/bars.js";
import { dot, guide, legend, line, plot, shade } from "../charts/plot.js";
import { h } from "../dom.js";
import { METRICS, count, number, percent, quoted } from "../format.js";
import { action, card, table, warnings } from "../widgets.js";
import { cheatList } from "./cheating.js";
import { auditedGame, requestOf, startJob } from "./follow-up.js";
import { auditTrafficCard } from "./traffic.js";
import { verdictFrame } from "./verdict.js";

const MOST_COLUMNS = 8;
const RATE = METRICS.error_rate;

export function auditCards(page) {
  const { result } = page.job;
  return [
    warnings(result.warnings),
    verdict(result),
    h("div.halves", columnsCard(result), remediesCard(page)),
    result.examples.length > 0 &&
      card(
        "The cheapest way to cheat",
        "A few rows, from one that has it easy to one that has it hard. Rows count from 0.",
        cheatList(result.examples.toSorted((a, b) => a.reach - b.reach)),
      ),
    page.canRunAgain && auditTrafficCard(page),
  ];
}

function undeserving({ labels, wanted }) {
  const others = [labels?.negative, labels?.positive].filter((label) => label !== wanted);
  return others.length === 1 ? `${quoted(others[0])} rows` : "undeserving rows";
}

function verdict(result) {
  const { rows, share, reach } = result;
  const [honest, audited] = [result.curve[0], result.remedies[0]];
  const { noun, show } = METRICS[result.metric];
  const hasPassing = audited.passing !== null;
  const stress = (text) => h("em.attack", text);
  const headline = hasPassing
    ? [
        stress(RATE.show(audited.passing)),
        ` of ${undeserving(result)} get through, against ${RATE.show(honest.passing)} if nobody cheats`,
      ]
    : [`Cheats take the ${noun} from ${show(audited.clean)} to `, stress(show(audited.attacked))];
  const words = [
    h("h2", headline),
    h("p", `That is if ${percent(share, 3)} cheat, with a mean reach of ${number(reach)}.`),
    h("p", h("b", "How far a cheat must go: "), distance(result)),
  ];
  const unit = result.standardize ? "one standard deviation" : "one unit of a column";
  const basis = `A reach of 1 is ${unit}${result.moves === "valid" ? ", or one lie" : ""}, at a cost of 1. Judged on ${count(rows.judged, "row")}${rows.judged < rows.total ? ` of ${rows.total.toLocaleString("en")}` : ""}.`;
  return verdictFrame(words, basis, curve(result));
}

function distance({ distance: { rows, median, gain, no_way: noWay, ...quartiles } }) {
  if (!rows) return "no row has both a reason and the means to cheat.";
  const goal = gain === null ? "pass" : `gain ${number(gain)}, the model's usual error`;
  const { lower_quartile: low, upper_quartile: high } = quartiles;
  return [
    median === null
      ? "most cannot get there at any reach."
      : `a typical one needs a reach of ${number(median, 2)} to ${goal}.`,
    high !== null &&
      number(low, 2) !== number(high, 2) &&
      ` Half need between ${number(low, 2)} and ${number(high, 2)}.`,
    noWay > 0 && ` ${percent(noWay)} have no way at all.`,
  ];
}

function curve(result) {
  const { name, show, brief } = METRICS[result.metric];
  const [honest, ...points] = result.curve;
  const series = [
    honest.passing !== null && { field: "passing", name: "Get through", tone: "attack" },
    { field: "error", name, tone: honest.passing === null ? "attack" : "ordinary" },
  ].filter(Boolean);
  const band = (point, field) =>
    [-1, 1].map((side) => Math.max(point[field] + side * point[`${field}_se`], 0));
  const trace = (x, y) => (each) => {
    const place = (point) => [x(point.reach), y(point[each.field])];
    const edge = (side) => points.map((at) => [x(at.reach), y(band(at, each.field)[side])]);
    const hint = (at) => `${each.name} at a reach of ${number(at.reach)}: ${show(at[each.field])}`;
    return [
      shade(`${each.tone}.faint`, [...edge(0), ...edge(1).reverse()]),
      line(each.tone, points.map(place)),
      points.map((point) => dot(each.tone, place(point), hint(point))),
    ];
  };
  return h(
    "div.stack",
    series.length > 1 && legend(series),
    plot({
      name: "What cheats achieve at each reach",
      height: 270,
      x: {
        title: "Cheats' mean reach",
        values: points.map(({ reach }) => reach),
        log: true,
        tight: true,
        padded: true,
      },
      y: {
        title: series.length > 1 ? "Share of rows" : name,
        values: [
          0,
          ...series.flatMap(({ field }) => result.curve.flatMap((at) => band(at, field))),
        ],
        show: brief,
      },
      marks: (x, y, box) => [
        guide("as you say", { x: x(result.reach) }, box),
        series.map(trace(x, y)),
      ],
    }),
  );
}

function columnsCard(result) {
  const { features, metric } = result;
  const stops = features[0]?.stopped != null;
  const [field, title] = stops
    ? ["stopped", "Fall in the share that gets through"]
    : ["saved", `${METRICS[metric].name} saved`];
  const rows = features
    .map((each) => ({ name: each.name, values: [each[field]] }))
    .sort((a, b) => b.values[0] - a.values[0])
    .slice(0, MOST_COLUMNS);
  const series = [{ name: title, tone: "ours" }];
  return card(
    "Most worth verifying",
    "What it would gain if one column could not be faked, and the model stayed as it is.",
    rows.length
      ? bars({ ...(stops ? RATE : METRICS[metric]), title, series, rows })
      : h("p.muted.empty", "No column can be changed."),
    features.length > rows.length &&
      h("small", `The first ${rows.length} of ${count(features.length, "column")}.`),
  );
}

function remediesCard(page) {
  const { job, signal } = page;
  const { remedies, verdict, metric, model } = job.result;
  const names = {
    none: model === "ordinary" ? "Ordinary fit" : "This model",
    remedy: "Simple remedy",
    game: "The game",
  };
  const measure = (title, field, { show, brief }) =>
    remedies[0][field] !== null && {
      title,
      numeric: true,
      cell: (row) => [
        show(row[field]),
        h("small.below", `± ${brief(Number(row[`${field}_se`].toPrecision(2)))}`),
      ],
    };
  const own = METRICS[metric];
  const columns = [
    {
      title: "Model",
      cell: ({ name }) => h(name === verdict.best ? "b.wraps.won" : "span.wraps", names[name]),
    },
    measure("Get through", "passing", RATE),
    measure("Wrongly refused", "honest_refused", RATE),
    measure(`${own.name}, attacked`, "attacked", own),
    measure(`${own.name}, honest`, "clean", own),
  ];
  const messages = h("div");
  const solve = async () =>
    startJob("solve", auditedGame(await requestOf(page), job.result), signal, job);
  return card(
    "What can be won back",
    verdict.message,
    h("div.trade.remedies", table("Remedies", columns.filter(Boolean), remedies)),
    h("small", `On held-out rows, ± a standard error. Remedy: ${remedies[1].description}`),
    messages,
    h("div.actions", action("plain", "Solve this game", messages, solve)),
  );
}
