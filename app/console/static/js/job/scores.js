// The scores of the rows that attack, before and after they do, under both models.

import { get, url } from "../api.js";
import { area, guide, legend, line, plot } from "../charts/plot.js";
import { h } from "../dom.js";
import { count, number, percent, quoted } from "../format.js";
import { card, later } from "../widgets.js";
import { ORDINARY, OURS } from "./features.js";

// A few extreme scores would squeeze all the others into one bar.
const TAIL = 0.005;
const MOMENTS = [
  { key: "before", name: "Before the attack", tone: "ordinary" },
  { key: "after", name: "After the attack", tone: "attack" },
];

export function scoresCard({ job, signal }) {
  const scores = get(url`v1/console/jobs/${job.id}/scores`, { signal });
  return card(
    "Scores before and after the attack",
    "Only the rows that cheat. Each draws once how far it will go, and responds to the model that it faces.",
    later(scores.then((answer) => panels(answer, job.result.labels))),
  );
}

function panels({ ordinary, learner, target, rows, total_rows: total, attacking }, labels) {
  if (!attacking) return h("p.muted.empty", "No row attacks in this game.");
  const sorted = Float64Array.from(
    [ordinary, learner].flatMap(({ before, after }) => [...before, ...after]),
  ).sort();
  const outliers = Math.floor(TAIL * sorted.length);
  const [low, high] = [sorted[outliers], sorted.at(-1 - outliers)];
  const bins = Math.min(36, Math.max(6, Math.round(1.5 * Math.sqrt(target.length))));
  const width = (high - low || 1) / bins;
  const threshold = labels && (labels.negative_code + labels.positive_code) / 2;
  // Cheats stop just past the threshold, so no bar may straddle it.
  const origin = threshold ?? low;
  const binOf = (value) => Math.floor((value - origin) / width);
  const [first, last] = [binOf(low), binOf(high)];
  const edges = Array.from({ length: last - first + 2 }, (_, at) => origin + (first + at) * width);
  function tally(values) {
    const counts = Array(edges.length - 1).fill(0);
    for (const value of values) {
      if (value >= low && value <= high) counts[binOf(value) - first] += 1;
    }
    return counts;
  }
  const models = [
    [ORDINARY, ordinary],
    [OURS, learner],
  ].map(([{ name }, scores]) => ({
    name,
    scores,
    counts: MOMENTS.map(({ key }) => tally(scores[key])),
  }));
  const axes = {
    x: {
      title: labels ? `Score: ${quoted(labels.positive)} above ${number(threshold)}` : "Score",
      values: [edges[0], edges.at(-1), threshold],
      tight: true,
    },
    y: {
      title: "Rows",
      values: [0, ...models.flatMap(({ counts }) => counts.flat())],
      whole: true,
    },
  };
  const panel = ({ name, scores, counts }) =>
    h(
      "div.stack",
      h(
        "div",
        h("h3", name),
        h("p.muted", labels ? successes(scores, target, threshold) : movement(scores)),
      ),
      plot({
        name: `${name}: scores before and after the attack`,
        height: 220,
        ...axes,
        marks: (x, y, box) => [
          MOMENTS.map(({ tone }, at) =>
            histogram(tone, edges.map(x), counts[at].map(y), box.bottom),
          ),
          labels && guide("threshold", { x: x(threshold) }, box),
        ],
      }),
    );
  const sample = rows < total ? `a sample of ${count(rows, "row")}` : count(rows, "row");
  return [
    legend(MOMENTS),
    h("div.halves", models.map(panel)),
    h(
      "small",
      `In this draw, ${attacking.toLocaleString("en")} of ${sample} cheat.`,
      outliers > 0 && ` The outermost ${percent(2 * TAIL)} of scores are not drawn.`,
    ),
  ];
}

export const steps = (edges, tops) =>
  tops.flatMap((top, at) => [
    [edges[at], top],
    [edges[at + 1], top],
  ]);

export function histogram(tone, edges, tops, floor) {
  const outline = steps(edges, tops);
  return [
    area(tone, outline, floor),
    line(tone, [[edges[0], floor], ...outline, [edges.at(-1), floor]]),
  ];
}

function successes({ before, after }, target, threshold) {
  const isWanted = (score, at) => score > threshold === target[at] > threshold;
  const [first, then] = [before, after].map((scores) =>
    percent(scores.filter(isWanted).length / target.length),
  );
  return [h("b", then), ` get the label they want, against ${first} without cheating.`];
}

function movement({ before, after }) {
  const mean =
    after.reduce((total, score, at) => total + Math.abs(score - before[at]), 0) / after.length;
  return ["A cheat moves its score by ", h("b", number(mean)), " on average."];
}
