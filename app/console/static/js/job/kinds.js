// What the pages need to know about each kind of job. A new kind is one more entry.

import { Problem, url } from "../api.js";
import { h } from "../dom.js";
import { count, methodName } from "../format.js";
import { action } from "../widgets.js";
import { compareForm, compareSolve } from "./compare-form.js";
import { comparisonCards } from "./comparison.js";
import { weightsAsCsv } from "./features.js";
import { solutionCards } from "./solution.js";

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

const KINDS = {
  solve: {
    describe({ summary }) {
      const method = summary.method === "auto" ? "Solve" : methodName(summary.method);
      return summary.rows ? `${method}, ${count(summary.rows, "row")}` : method;
    },
    running: { title: "Solving", unit: "step", converges: true },
    files: [
      ["Weights", "weights", "csv", weightsAsCsv],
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
    running: { title: "Comparing", unit: "fit", converges: false },
    files: [["Table", "result", "csv"], WHOLE_RESULT, ...FIGURES],
    cards: comparisonCards,
    links: ({ query }) => query.solve && link("Back to the solve", url`#/jobs/${query.solve}`),
    footer: (page) => page.canRunAgain && compareForm(page),
  },
};

export const kindOf = ({ kind }) => ({ ...PLAIN, ...KINDS[kind] });
