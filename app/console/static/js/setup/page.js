// Setting up a game on one table. The page edits the very spec that it sends.

import { get, post, url } from "../api.js";
import { h, region } from "../dom.js";
import { Form, formElement, submitButton, withFieldErrors } from "../form.js";
import { count } from "../format.js";
import { requestPanel } from "../request-panel.js";
import { forThisTab } from "../stored.js";
import { attempt, disclosure, notice, pageHead } from "../widgets.js";
import { advancedCard } from "./advanced.js";
import { cheatsCard } from "./cheats.js";
import { columnsCard } from "./columns.js";
import { MOVABLE, Roles, describeLabel, startingSpec, suitLabel } from "./draft.js";
import { goalCard, labelCard } from "./goal.js";
import { readingCard } from "./reading.js";
import { gameSummary } from "./summary.js";

export async function setupPage(visit) {
  const { id, query, settings, signal } = visit;
  // A draft belongs to its entry in the history: a reload and Back keep it, a link starts anew.
  if (!history.state?.draft) history.replaceState({ draft: `draft-${Date.now()}` }, "");
  const draftName = history.state.draft;
  const dataset = await get(url`v1/datasets/${id}`, { signal });
  const spec = forThisTab.get(draftName) ?? (await startingSpec(dataset, visit));
  const messages = h("div");
  let labelChoice = Promise.resolve();

  const game = {
    dataset,
    settings,
    label: await describeLabel(dataset, spec, signal),
    roles: new Roles(dataset, spec),
    form: new Form(spec, () => {
      forThisTab.set(draftName, spec);
      refresh(cheats, summary, request);
      advanced.redrawPrior();
    }),
    chooseLabel() {
      // One after another, so that the last choice wins and Solve can wait for it.
      labelChoice = labelChoice.then(() => attempt(label, messages, followLabel));
    },
    choosePositive: (positive) => suit(game.label, positive),
    cheatsChanged() {
      refresh(advanced);
      game.goalChanged();
    },
    goalChanged() {
      refresh(goal);
      game.columnsChanged();
    },
    columnsChanged() {
      game.roles.assign();
      refresh(columns);
    },
  };
  async function followLabel() {
    suit(await describeLabel(dataset, spec, signal));
  }
  function suit(described, positive) {
    game.label = suitLabel(spec, described, settings, positive);
    refresh(label, advanced);
    game.goalChanged();
    game.form.changed();
  }
  async function solve() {
    await labelChoice;
    const job = await post("v1/solve", { json: spec });
    if (!signal.aborted) location.hash = url`#/jobs/${job.id}`;
  }

  const cards = [labelCard, goalCard, columnsCard, cheatsCard].map((make) => make(game));
  const [label, goal, columns, cheats] = cards;
  const advanced = advancedCard(game);
  const summary = region("div.stack.game", () => summarize(game));
  const request = requestPanel({ kind: "solve", request: spec, needsKey: settings.needs_key });
  const example = settings.examples.find(({ filename }) => filename === query.example);
  const size = `${count(dataset.rows, "row")} · ${count(dataset.column_count, "column")}`;

  const steps = formElement(
    "form.steps",
    (pressed, form) => attempt(pressed, messages, () => withFieldErrors(form, solve)),
    h("div.stack.numbered", cards),
    advanced,
    h("section.card", disclosure("Show the spec, curl and Python", request)),
    h(
      "div.rail",
      h(
        "div.card.launch",
        h("h2", "Your game"),
        summary,
        messages,
        submitButton("primary.large", "Solve"),
      ),
    ),
  );
  return [
    pageHead(example?.title ?? dataset.filename ?? "Unnamed table", size),
    h(
      "div.setup",
      example && notice("info", h("b", "A synthetic example, ready to solve. "), example.story),
      readingCard(dataset, signal),
      steps,
    ),
  ];
}

function refresh(...parts) {
  for (const part of parts) part.refresh();
}

function summarize({ form, label, roles, settings }) {
  const [free, fixed] = [MOVABLE, ["fixed"]].map((some) =>
    roles.having(...some).length.toLocaleString("en"),
  );
  const facts = [["Columns", `${free} can change, ${fixed} fixed`]];
  return [
    gameSummary(form.values, settings, {
      label: label?.name,
      hasLabels: Boolean(label?.labels),
      facts,
    }),
    fixed === "0" &&
      h(
        "small",
        "The gain is greatest when some columns cannot be faked. Mark them as fixed in step 3.",
      ),
  ];
}
