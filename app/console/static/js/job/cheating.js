// What people ask first: what cheats gain, what honest rows pay, and how a row cheats.

import { bars } from "../charts/bars.js";
import { h } from "../dom.js";
import { METRICS, count, number, quoted } from "../format.js";
import { card, clipped } from "../widgets.js";
import { ORDINARY, OURS } from "./features.js";
import { ATTACKED, CLEAN, isSame, verdictFrame } from "./verdict.js";

const MOST_CHANGES = 5;

/** The two sides of the bargain, as {name, ours, ordinary}; null if the result cannot say. */
export function stakesOf({ cheating, labels, training_error: error }) {
  if (!cheating) return null;
  const { getting_through: through, honest_refused: refused, score_shift: shift } = cheating;
  if (through && refused) {
    const other = labels.positive === cheating.wanted ? labels.negative : labels.positive;
    const [cheats, honest] =
      cheating.wanted === null
        ? ["undeserving rows", "deserving rows"]
        : [other, cheating.wanted].map((label) => `${quoted(label)} rows`);
    return {
      ...METRICS.error_rate,
      cheats,
      honest,
      gain: { name: "Get through", ours: through.attacked, ordinary: through.ordinary_attacked },
      price: { name: "Wrongly refused", ours: refused.model, ordinary: refused.ordinary },
    };
  }
  if (error.metric !== "rmse") return null;
  return {
    ...METRICS.rmse,
    gain: { name: "Cheats move by", ours: shift.model, ordinary: shift.ordinary },
    price: { name: "Honest RMSE", ours: error.clean, ordinary: error.ordinary_clean },
  };
}

export function stakesCard({ training_error: error }, stakes, basis) {
  const { gain, price, cheats, honest, show, brief } = stakes;
  const metric = METRICS[error.metric];
  const isEven = isSame(gain.ours, gain.ordinary);
  const stress = (...text) => h(gain.ours > gain.ordinary && !isEven ? "em.worse" : "em", text);
  const before = isEven
    ? ", as with an ordinary model"
    : `, ${gain.ours < gain.ordinary ? "down" : "up"} from ${show(gain.ordinary)}`;
  const headline = cheats
    ? [stress(show(gain.ours)), ` of ${cheats} get through`, before]
    : ["Cheats move their score by ", stress(show(gain.ours)), before];
  const against = (ours, ordinary, as) => `${as(ours)}, against ${as(ordinary)}`;
  const paid = against(price.ours, price.ordinary, show);
  const words = [
    h("h2", headline),
    h(
      "p",
      h("b", "What honest people pay: "),
      cheats
        ? `of ${honest} that do not cheat, this model refuses ${paid} for an ordinary one.`
        : `when nobody cheats, this model's RMSE is ${paid} for an ordinary one.`,
    ),
    h(
      "p",
      h("b", "All told: "),
      `the ${metric.noun} under attack is ${against(error.attacked, error.ordinary_attacked, metric.show)}.`,
      cheats &&
        ` When nobody cheats, it is ${against(error.clean, error.ordinary_clean, metric.show)}.`,
    ),
  ];
  const row = ({ name, ordinary, ours }) => ({ name, values: [ordinary, ours] });
  const rows = cheats
    ? [gain, price].map(row)
    : [
        row(gain),
        {
          name: `RMSE, ${ATTACKED.toLowerCase()}`,
          values: [error.ordinary_attacked, error.attacked],
        },
        { ...row(price), name: `RMSE, ${CLEAN.toLowerCase()}` },
      ];
  const title = `${cheats ? "Share of their class" : "In the label's units"} (lower is better)`;
  return verdictFrame(words, basis, bars({ title, series: [ORDINARY, OURS], rows, show, brief }));
}

export function examplesCard({ cheating }) {
  if (!cheating?.examples.length) return null;
  return card(
    "A few rows, before and after",
    "What a typical cheat would change against this model. Rows count from 0.",
    cheatList(cheating.examples),
  );
}

export const cheatList = (examples) => h("div.cheats", examples.map(example));

function example({ row, reach, before, after, changes, ...outcome }) {
  const cell = (value) => (typeof value === "number" ? number(value) : (value ?? "empty"));
  const change = (name, ...pair) => {
    const [from, to] = pair.map(cell);
    return [clipped(name), h("span.was", clipped(from)), "→", h("b", clipped(to))];
  };
  // A change too small to show in three digits tells nothing.
  const visible = Object.keys(before).filter((name) => cell(before[name]) !== cell(after[name]));
  const shown = visible.slice(0, MOST_CHANGES);
  const crosses = outcome.label_before !== outcome.label_after;
  return h(
    "div.cheat",
    h(
      "h3",
      `Row ${row.toLocaleString("en")}`,
      reach && h("small", ` needs a reach of ${number(reach, 2)}`),
    ),
    h(
      "ul",
      h(
        "li.outcome",
        crosses
          ? change("Taken for", outcome.label_before, outcome.label_after)
          : change("Score", outcome.score_before, outcome.score_after),
      ),
      shown.map((name) => h("li", change(name, before[name], after[name]))),
    ),
    changes > shown.length && h("small", `And ${count(changes - shown.length, "more change")}.`),
  );
}
