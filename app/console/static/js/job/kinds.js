// What the pages need to know about each kind of job. A new kind is one more entry.

import { Problem, url } from "../api.js";
import { h } from "../dom.js";
import { count, methodName } from "../format.js";
import { modelName } from "../setup/live-model.js";
import { action, jumpButton } from "../widgets.js";
import { auditCards } from "./audit.js";
import { calibrationCards, hasLearnt } from "./calibration.js";
import { compareForm, compareSolve } from "./compare-form.js";
import { comparisonCards, comparisonFacts } from "./comparison.js";
import { weightsAsCsv } from "./features.js";
import { auditedGame, learntGame, requestOf, startJob } from "./follow-up.js";
import { errorGamed, errorSaved, gamingFound } from "./outcomes.js";
import { solutionCards } from "./solution.js";
import { TRAFFIC } from "./traffic.js";

// A file is [title, name, format], and a function of the result if the service does not serve it.
const WHOLE_RESULT = ["Whole result", "result", "json"];
const FIGURES = [
  ["Figure", "figure", "svg"],
  ["Figure", "figure", "png"],
];

/** Stands in for whatever a kind leaves out, and for a kind that this console does not know. */
const PLAIN = {
  title: (source) => source,
  describe: ({ kind }) => kind,
  outcome: () => null,
  // The game that the strip under the title tells, and more [term, text] pairs for it.
  game: ({ spec }) => spec,
  facts: () => [],
  running: { title: "Running", unit: "step", converges: false },
  files: [WHOLE_RESULT],
  cards: () => null,
  // Its buttons before the download menu, and the one after it that leads on from a result.
  links: () => null,
  next: () => null,
  // What follows the job once it has ended, with a result or not.
  footer: () => null,
};

const link = (text, href) => h("a.button.plain", { href }, text);
const back = (text, id) => id && link(text, url`#/jobs/${id}`);
const sized = (name, { rows }) => (rows ? `${name}, ${count(rows, "row")}` : name);
const liveModel = ({ spec }) => [["Model", modelName(spec.model)]];
/** Unless the spec has a share, the strip is silent on who cheats. */
const asFarAsKnown = ({ spec }) => ({ ...spec, adversary: { share: null, ...spec.adversary } });

const KINDS = {
  solve: {
    describe: ({ summary }) =>
      sized(summary.method === "auto" ? "Solve" : methodName(summary.method), summary),
    outcome: errorSaved,
    running: { title: "Solving", unit: "step", converges: true },
    files: [
      ["Weights", "weights", "csv", weightsAsCsv],
      ["Model file", "file", "json"],
      ["Model file", "file", "onnx"],
      ["Attacked rows", "transform", "csv"],
      WHOLE_RESULT,
      ...FIGURES,
    ],
    cards: solutionCards,
    links: ({ job, dataset }) =>
      dataset && link("Change the set-up", url`#/tables/${dataset.id}?job=${job.id}`),
    next: (page) =>
      action("primary", "Run a comparison", page.messages, () => {
        if (page.canRunAgain) return compareSolve(page);
        throw new Problem({ detail: "This job's table was deleted. Upload it again to compare." });
      }),
  },
  compare: {
    title: (source) => `Comparison: ${source}`,
    describe: () => "Comparison",
    outcome: errorSaved,
    facts: comparisonFacts,
    running: { title: "Comparing", unit: "fit", converges: false },
    files: [["Table", "result", "csv"], WHOLE_RESULT, ...FIGURES],
    cards: comparisonCards,
    links: ({ query }) => back("Back to the solve", query.solve),
    footer: (page) => page.canRunAgain && compareForm(page),
  },
  audit: {
    title: (source) => `Audit: ${source}`,
    describe: ({ summary }) => sized("Audit", summary),
    outcome: errorGamed,
    game: (page) =>
      page.job.result ? auditedGame(page.spec, page.job.result) : asFarAsKnown(page),
    facts: liveModel,
    running: { title: "Auditing", unit: "step", converges: false },
    files: [WHOLE_RESULT, ...FIGURES],
    cards: auditCards,
    links: ({ job, dataset }) =>
      dataset &&
      job.result &&
      link("Change the set-up", url`#/tables/${dataset.id}?audit=${job.id}`),
    next: (page) => page.canRunAgain && jumpButton("primary", "Check later traffic", TRAFFIC),
  },
  calibrate: {
    title: (source) => `Calibration: ${source}`,
    describe: ({ summary }) => sized("Calibration", summary),
    outcome: gamingFound,
    game: asFarAsKnown,
    facts: liveModel,
    running: { title: "Looking for gaming", unit: "step", converges: false },
    files: [WHOLE_RESULT, ...FIGURES],
    cards: calibrationCards,
    links: ({ query }) =>
      back("Back to the audit", query.audit) ?? back("Back to the solve", query.solve),
    next: (page) =>
      hasLearnt(page.job.result) &&
      action("primary", "Fit with what was learnt", page.messages, async () => {
        const { job, signal } = page;
        await startJob("solve", learntGame(await requestOf(page), job.result), signal, job);
      }),
  },
};

export const kindOf = ({ kind }) => ({ ...PLAIN, ...KINDS[kind] });
