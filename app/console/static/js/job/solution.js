// The result of a solve.

import { url } from "../api.js";
import { h } from "../dom.js";
import { exampleOf } from "../examples.js";
import { count, duration } from "../format.js";
import { publishCard } from "../models/publish.js";
import { SCORING, scoringCard } from "../models/scoring.js";
import { card, jumpButton, notice, warnings } from "../widgets.js";
import { capsCard } from "./caps.js";
import { certificateCard } from "./certificate.js";
import { examplesCard, stakesCard, stakesOf } from "./cheating.js";
import { classesCard } from "./classes.js";
import { convergencePlot } from "./convergence.js";
import {
  ORDINARY,
  OURS,
  featureTable,
  featuresOf,
  manipulationCard,
  weightsCard,
} from "./features.js";
import { scoresCard } from "./scores.js";
import { solveTrafficCard } from "./traffic.js";
import { verdictCard } from "./verdict.js";

const SMALL_GAIN = 0.05;

export function solutionCards(page) {
  const { job, spec, signal } = page;
  const { result } = job;
  const features = featuresOf(result, spec);
  return [
    page.query.calibrate && learnt(page.query.calibrate),
    warnings(result.warnings),
    verdict(result),
    smallGain(result, features),
    examplesCard(result),
    capsCard(page),
    h("div.halves.loose", scoring(page), publishCard(page)),
    h("div.halves", weightsCard(features, spec), manipulationCard(features)),
    scoresCard({ job, signal }),
    result.classification && classesCard(result),
    h("div.halves", certificateCard(result, spec), convergence(result, spec)),
    featureTable(features, result),
    page.canRunAgain && solveTrafficCard(page),
  ];
}

function learnt(calibration) {
  const source = h("a", { href: url`#/jobs/${calibration}` }, "the calibration");
  const text = h("span", "This model expects the cheats that ", source, " found in the traffic.");
  return notice("info", h("div.actions.apart", text, jumpButton("plain", SCORING, SCORING)));
}

function scoring({ job, settings, dataset }) {
  return scoringCard({
    path: url`v1/jobs/${job.id}/predict`,
    subtitle: "The file is not kept.",
    example: exampleOf(settings, dataset)?.live?.observed,
  });
}

function verdict(result) {
  const [error, stakes] = [result.training_error, stakesOf(result)];
  const basis =
    "On the training rows, if cheats are as you say. A comparison tests both assumptions.";
  if (stakes) return stakesCard(result, stakes, basis);
  const ordinary = { ...ORDINARY, clean: error.ordinary_clean, attacked: error.ordinary_attacked };
  const ours = { ...OURS, subject: "this model", clean: error.clean, attacked: error.attacked };
  return verdictCard({ metric: error.metric, models: [ordinary, ours], ours, ordinary, basis });
}

/** The likely reasons, when a sound answer is hardly better than the ordinary one. */
function smallGain({ training_error: error, converged, equilibrium, details, warnings }, features) {
  const isSmall = error.attacked > (1 - SMALL_GAIN) * error.ordinary_attacked;
  if (!isSmall || !converged || !equilibrium) return null;
  const isHarmless = error.ordinary_attacked < (1 + SMALL_GAIN) * error.ordinary_clean;
  const reasons = [
    isHarmless &&
      warnings.every(({ code }) => code !== "weak_attack") &&
      "This attack hardly hurts the ordinary model, so there is little to win back. If real cheats go further, say so in the set-up.",
    details.cap_binds && "The cap on what honest people pay holds the model back.",
    features.every(({ tag }) => !tag) &&
      "Every feature can be changed, so the model has nothing safe to lean on. Mark those that cannot be faked as fixed.",
    equilibrium === "bayes_nash" &&
      "A Bayes-Nash model does not plan for attackers who see it; a Stackelberg one does.",
    error.metric === "error_rate" &&
      error.attacked > error.ordinary_attacked &&
      "The model minimises its loss, and the error rate need not follow it.",
  ].filter(Boolean);
  return reasons.length > 0 && notice("info", h("b", "Why not better? "), reasons.join(" "));
}

function convergence({ trace, method, iterations, seconds }, spec) {
  const points = trace.iteration.map((iteration, at) => ({
    iteration,
    residual: trace.residual[at],
    run: trace.run?.[at],
  }));
  const restarts =
    trace.run?.at(-1) > 0 && " Each pale line is an earlier run, from another start.";
  return card(
    "Convergence",
    [
      "The method ",
      h("code", method),
      ` took ${count(iterations, "step")} in ${duration(seconds)}.`,
      restarts,
    ],
    convergencePlot(points, spec, 270),
  );
}
