// Scores the rows of a file, with a job's model or a named one.

import { post, remove, saveFile, url } from "../api.js";
import { csvCell, csvLines } from "../csv.js";
import { fill, h } from "../dom.js";
import { exampleFile } from "../examples.js";
import { blaming, fileField } from "../file-field.js";
import { withFieldErrors } from "../form.js";
import { count, figure, percent, quoted } from "../format.js";
import { action, attempt, button, card, clipped, table, warnings } from "../widgets.js";

export const SCORING = "Score a new file";
const ROWS_SHOWN = 5;

/** `path` is a route that predicts; `example` names a built-in file to offer. */
export function scoringCard({ path, query, subtitle, example, control }) {
  const [messages, outcome] = [h("div"), h("div.stack")];
  // One after another, so that the last file is the one whose scores stay.
  let turn = Promise.resolve();
  const file = fileField("/dataset", {
    label: "Rows to score",
    hint: "With the model's columns, in any order.",
    after() {
      turn = turn.then(() => attempt(file, messages, () => withFieldErrors(element, score)));
    },
  });
  async function score() {
    fill(outcome, h("p.muted.loading", "Scoring…"));
    let dataset, content;
    try {
      dataset = await file.upload();
      const request = { json: { dataset: dataset.id }, query: query?.() };
      content = scores(await blaming("/dataset", () => post(path, request)), dataset.filename);
    } finally {
      fill(outcome, content);
      if (dataset) await remove(url`v1/datasets/${dataset.id}`);
    }
  }
  const takeExample = async () => file.take(await exampleFile(example));
  const element = card(
    SCORING,
    subtitle,
    control,
    file,
    example &&
      h("div.actions", action("plain", "Score the example's traffic", messages, takeExample)),
    messages,
    outcome,
  );
  return element;
}

function scores(answer, filename) {
  const columns = [
    { title: "Row", values: answer.scores.map((_, at) => at), show: String },
    { title: "Score", values: answer.scores, show: figure },
    { title: "Label", values: answer.labels, show: (label) => clipped(String(label)) },
    { title: "Probability", values: answer.probabilities, show: figure },
  ].filter(({ values }) => values);
  const [{ values: rows }] = columns;
  const lines = () => [
    columns.map(({ title }) => title.toLowerCase()),
    ...rows.map((at) => columns.map(({ values }) => csvCell(values[at]))),
  ];
  const save = () => saveFile(`${filename.replace(/\.\w+$/, "")}-scores.csv`, csvLines(lines()));
  const shares = [...Map.groupBy(answer.labels ?? [], (label) => label)].map(
    ([label, { length }]) => `${percent(length / rows.length)} ${quoted(label)}`,
  );
  const shown = columns.map(({ title, values, show }, at) => ({
    title,
    numeric: at > 0,
    cell: (row) => show(values[row]),
  }));
  return [
    warnings(answer.warnings),
    h(
      "p",
      h("b", `${count(rows.length, "row")} scored`),
      answer.version && ` by version ${answer.version}`,
      shares.length ? `: ${shares.join(", ")}.` : ".",
    ),
    table("First scores", shown, rows.slice(0, ROWS_SHOWN)),
    h(
      "div.actions",
      button("primary", "Download the scores", save),
      answer.probabilities && h("small", "A probability is of the label that high scores get."),
    ),
  ];
}
