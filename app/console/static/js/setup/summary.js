// A spec in a few plain lines.

import { h } from "../dom.js";
import { number, percent, quoted } from "../format.js";
import { reachName } from "./cheats.js";
import { targetKind } from "./goal.js";

const PER_ROW = "set for each row";

/** `facts` are more [term, text] pairs; `hasLabels` says that the target names a label. */
export function gameSummary(spec, { reaches }, { label, hasLabels, facts = [] }) {
  const {
    target,
    loss,
    prior,
    prior_units: units,
    share = 1,
    row_weights: weights,
  } = spec.adversary;
  const [reach, cap] = [reachName(spec.adversary, reaches), spec.learner?.max_clean_loss];
  const isDirection = loss === "linear" || (!loss && ["higher", "lower"].includes(target));
  const lines = [
    label != null && ["Predict", quoted(label)],
    ["Cheats want", isDirection ? `A ${target} score` : wish(target, hasLabels)],
    share !== null && ["Who cheats", attackers(share, weights)],
    reach && ["How far they go", reach],
    !reach && prior && [units === "reach" ? "Prior on reach" : "Prior on c", priorName(prior)],
    typeof cap === "number" && ["Honest people pay", `At most ${percent(cap, 3)} more loss`],
    ...facts,
  ];
  return h(
    "dl.summary",
    lines.filter(Boolean).map(([term, text]) => h("div", h("dt", term), h("dd", text))),
  );
}

function wish(target, hasLabels) {
  const kind = targetKind(target);
  if (kind === "other" || target?.omitted) return `A score ${PER_ROW}`;
  if (kind === "column") return `The score in ${quoted(target.column)}`;
  if (kind === "score")
    return hasLabels ? `To pass as ${quoted(target)}` : `A score of ${number(target)}`;
  const { shift = 0, min, max } = target;
  return [
    shift
      ? `A score ${number(Math.abs(shift))} ${shift < 0 ? "lower" : "higher"}`
      : "Their true score",
    min != null && `at least ${number(min)}`,
    max != null && `at most ${number(max)}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function attackers(share, weights) {
  const cheats = Object.entries(weights?.by_label ?? {}).filter(([, weight]) => weight > 0);
  const areSome = weights?.otherwise === 0 || Object.values(weights?.by_label ?? {}).includes(0);
  const names = cheats.map(([label]) => quoted(label)).join(" or ");
  const rows = names && areSome && !weights.otherwise ? `${names} rows` : "rows";
  return share === 1 ? `All ${rows}` : `${percent(share, 3)} of ${rows}`;
}

export function priorName({ type, ...parameters }) {
  const values = type === "finite" ? (parameters.atoms ?? []) : Object.values(parameters);
  const name = type[0].toUpperCase() + type.slice(1);
  if (values.some((value) => typeof value === "object")) return `${name}, ${PER_ROW}`;
  if (type === "finite")
    return values.length > 5
      ? `One of ${values.length} values`
      : `One of ${values.map((each) => number(each)).join(", ")}`;
  const parts = Object.entries(parameters).map(
    ([parameter, value]) => `${parameter} ${number(value)}`,
  );
  return type === "point" ? `Exactly ${number(parameters.value)}` : `${name}: ${parts.join(", ")}`;
}
