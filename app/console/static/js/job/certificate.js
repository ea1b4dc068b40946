// What was checked about an answer, in plain words.

import { h } from "../dom.js";
import { number, percent } from "../format.js";
import { card } from "../widgets.js";
import { toleranceOf } from "./convergence.js";

const NEGLIGIBLE = 1e-9;
const OPTIMALITY = {
  proved_global: [
    "The best possible model",
    "It is proved that no linear model does better against attackers who can see it.",
  ],
  global_search: [
    "The best model in a global search",
    "A search of the whole range found no linear model that does better against attackers who can see it.",
  ],
  local: [
    "The best model found",
    "No small change to it does better against attackers who can see it. A very different model is not ruled out.",
  ],
};
const STOPS = {
  max_iterations: "The method ran out of steps. Allow it more, or choose the automatic method.",
  time_limit: "Time ran out. Allow more of it.",
  diverged: "The search ran off without an answer. The warnings say what to change.",
  stalled: "The method stopped making progress.",
  integration_error: "The average over the prior could not be made exact enough.",
  baseline: "This method is a baseline, which does not aim at this game's equilibrium.",
};
const UNIQUENESS = {
  proved: ["good", "The Bayes-Nash equilibrium is unique"],
  multiple: ["caution", "There are several Bayes-Nash equilibria"],
  unknown: ["neutral", "Uniqueness is not proved"],
};

export function certificateCard(result, spec) {
  const findings = [outcome, exactness, adversary, learner, uniqueness].map((find) =>
    find(result, spec),
  );
  const item = ([tone, title, text]) => h(`li.${tone}`, h("b", title), h("p.muted", text));
  return card(
    "Certificate",
    "Checked on the answer itself, not taken from the method.",
    h("ul.findings", findings.filter(Boolean).map(item)),
  );
}

function outcome({ converged, stop_reason: reason, equilibrium, certificate, details }) {
  if (!converged) return ["caution", "Not a certified equilibrium", STOPS[reason]];
  if (equilibrium === "stackelberg") {
    const [title, text] = OPTIMALITY[certificate.optimality ?? "local"];
    return details.cap_binds
      ? ["good", `${title} within the cap`, `${text} Only models that keep to the cap count.`]
      : ["good", title, text];
  }
  if (equilibrium === null)
    return ["neutral", "An ordinary fit", "It takes no account of the adversary."];
  return ["good", "An equilibrium", "Neither side can do better by changing its own move."];
}

function exactness({ certificate }, spec) {
  const [residual, tolerance] = [certificate.residual, toleranceOf(spec)];
  const figures = `The residual is ${number(residual, 2)}, and the tolerance ${number(tolerance)}.`;
  return residual <= tolerance
    ? ["good", "Exact within the tolerance", figures]
    : ["caution", "Short of the tolerance", figures];
}

function saving(gap, cost) {
  return cost > 0 && gap > NEGLIGIBLE * cost ? percent(gap / cost) : null;
}

function adversary(result) {
  const saved = saving(result.certificate.adversary_gap, result.adversary.cost);
  return saved
    ? [
        "caution",
        "The adversary could do better",
        `Its best move would save it ${saved} of its cost.`,
      ]
    : ["good", "The adversary plays its best", "No other move would lower its cost."];
}

function learner(result) {
  const saved = saving(result.certificate.learner_gap, result.learner.cost);
  if (!saved)
    return [
      "good",
      "A refit would gain nothing",
      "The model is already the best fit to the attacked rows.",
    ];
  const title = `A refit to the attacked rows would save ${saved}`;
  return result.equilibrium === "stackelberg" && result.converged
    ? ["neutral", title, "That is expected. The saving would last only until attackers adapt."]
    : ["caution", title, "At a Bayes-Nash equilibrium it would save nothing."];
}

function uniqueness({ diagnosis }) {
  return diagnosis && [...UNIQUENESS[diagnosis.uniqueness], diagnosis.explanation];
}
