// How one job's request becomes the next one's: audit, calibrate, solve.

import { Problem, post, url } from "../api.js";
import { wholeRequest } from "./request.js";

const SHAPE = 2;
const NOT_OF_A_SOLVE = ["model", "reach", "observed", "verified", "key"];
const TO_BE_LEARNT = ["prior", "prior_units", "share", "loss", "moves", "feature_costs"];

const without = (object, fields) =>
  Object.fromEntries(Object.entries(object).filter(([field]) => !fields.includes(field)));

/** Sends a job and opens it. `from` is the job that it follows, to link back to. */
export async function startJob(kind, request, signal, from) {
  const { id } = await post(`v1/${kind}`, { json: request });
  const back = from ? url`?${from.kind}=${from.id}` : "";
  if (!signal.aborted) location.hash = url`#/jobs/${id}` + back;
}

export function requestOf({ job, canRunAgain, signal }) {
  if (canRunAgain) return wholeRequest(job.id, signal);
  throw new Problem({ detail: "This job's table was deleted. Upload it again to go on." });
}

/** The game that an audit played, with all that its request left to the defaults. */
export function auditedGame(
  request,
  { adversary: loss, moves, share, reach, standardize, metric },
) {
  const { adversary } = request;
  const hasPrior = adversary.prior && adversary.prior_units !== "relative";
  const prior = { type: "gamma", shape: SHAPE, scale: Number((reach / SHAPE).toPrecision(12)) };
  const usual = { intercept: true, loss: metric === "rmse" ? "squared" : "logistic" };
  return {
    ...without(request, NOT_OF_A_SOLVE),
    learner: { ...usual, ...request.learner },
    adversary: {
      ...adversary,
      loss,
      moves,
      share,
      ...(!hasPrior && { prior, prior_units: "reach" }),
    },
    standardize,
    equilibrium: "stackelberg",
  };
}

/** What is known of the cheats stays, and what was only believed is left to be estimated. */
export const calibrationOf = (game, evidence) => ({
  ...without(game, ["solver"]),
  adversary: without(game.adversary, TO_BE_LEARNT),
  ...evidence,
});

export const learntGame = (request, { adversary }) => ({
  ...without(request, NOT_OF_A_SOLVE),
  adversary,
  ...(adversary.loss !== "squared" && { equilibrium: "stackelberg" }),
});

/** The answer to a game in which nobody cheats. A job of the ridge method would not converge. */
export const ordinaryFit = (game) => ({
  ...without(game, ["solver"]),
  learner: without(game.learner, ["max_clean_loss"]),
  adversary: { ...game.adversary, share: 0 },
});
