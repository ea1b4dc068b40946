// The result of a solve.

import { h } from "../dom.js";
import { count, duration } from "../format.js";
import { card, warnings } from "../widgets.js";
import { certificateCard } from "./certificate.js";
import { convergencePlot } from "./convergence.js";
import { ORDINARY, OURS, featureTable, featuresOf, manipulationCard, weightsCard } from "./features.js";
import { scoresCard } from "./scores.js";
import { verdictCard } from "./verdict.js";

export function solutionCards({ job, spec, signal }) {
  const { result } = job;
  const features = featuresOf(result, spec);
  return [
    warnings(result.warnings),
    verdict(result.training_error),
    h("div.halves", weightsCard(features, spec), manipulationCard(features)),
    scoresCard({ job, signal }),
    h("div.halves", certificateCard(result, spec), convergence(result, spec)),
    featureTable(features, result),
  ];
}

function verdict(error) {
  const ordinary = { ...ORDINARY, clean: error.ordinary_clean, attacked: error.ordinary_attacked };
  const ours = { ...OURS, subject: "this model", clean: error.clean, attacked: error.attacked };
  const basis = "On the training rows, if the prior is right. A comparison tests both assumptions.";
  return verdictCard({ metric: error.metric, models: [ordinary, ours], ours, ordinary, basis });
}

function convergence({ trace, method, iterations, seconds }, spec) {
  const points = trace.iteration.map((iteration, at) => ({ iteration, residual: trace.residual[at] }));
  return card(
    "Convergence",
    ["The method ", h("code", method), ` took ${count(iterations, "step")} in ${duration(seconds)}.`],
    convergencePlot(points, spec, 270),
  );
}
