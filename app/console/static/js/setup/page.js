// Setting up a game on one table. The page edits the very spec that it sends.

import { get, url } from "../api.js";
import { h, region } from "../dom.js";
import { Form, formElement, submitButton, withFieldErrors } from "../form.js";
import { count } from "../format.js";
import { startJob } from "../job/follow-up.js";
import { wholeRequest } from "../job/request.js";
import { requestPanel } from "../request-panel.js";
import { forThisTab } from "../stored.js";
import { action, attempt, card, disclosure, notice, pageHead } from "../widgets.js";
import { advancedCard } from "./advanced.js";
import { cheatsCard } from "./cheats.js";
import { columnsCard } from "./columns.js";
import {
  MOVABLE,
  Roles,
  describeLabel,
  isRealistic,
  startingSpec,
  suitCheats,
  suitLabel,
} from "./draft.js";
import { goalCard, labelCard } from "./goal.js";
import { modelName, modelPicker } from "./live-model.js";
import { readingCard } from "./reading.js";
import { gameSummary } from "./summary.js";

export async function setupPage(visit) {
  const { id, query, settings, signal } = visit;
  // A draft belongs to its entry in the history: a reload and Back keep it, a link starts anew.
  if (!history.state?.draft) history.replaceState({ draft: `draft-${Date.now()}` }, "");
  const draftName = history.state.draft;
  const dataset = await get(url`v1/datasets/${id}`, { signal });
  const spec = forThisTab.get(draftName) ?? (await startingSpec(dataset, visit));
  const example = settings.examples.find(({ filename }) => filename === query.example);
  const choice = forThisTab.get(`${draftName}-model`) ?? {};
  const picker = modelPicker({
    given: await givenModel(example, visit),
    choice,
    changed: () => forThisTab.set(`${draftName}-model`, choice),
    signal,
  });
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
    await startJob("solve", spec, signal);
  }
  async function audit() {
    await labelChoice;
    const request = { ...structuredClone(spec), model: await picker.read() };
    if (!isRealistic(request)) suitCheats(request, game.label, settings, true);
    await startJob("audit", request, signal);
  }

  const cards = [labelCard, goalCard, columnsCard, cheatsCard].map((make) => make(game));
  const [label, goal, columns, cheats] = cards;
  const advanced = advancedCard(game);
  const summary = region("div.stack.game", () => summarize(game));
  const request = requestPanel({ kind: "solve", request: spec, needsKey: settings.needs_key });
  const size = `${count(dataset.rows, "row")} · ${count(dataset.column_count, "column")}`;

  const isToAudit = example?.live || query.audit;
  const [solveStyle, auditStyle] = isToAudit ? ["plain", "primary"] : ["primary", "plain"];

  const steps = formElement(
    "form.steps",
    (pressed, form) => attempt(pressed, messages, () => withFieldErrors(form, solve)),
    h("div.stack.numbered", cards),
    card(
      "Audit a live model",
      "Press Audit to see how gameable a model is. It tries every reach, so step 4 can stay as it is.",
      picker,
    ),
    advanced,
    h("section.card", disclosure("Show the spec, curl and Python", request)),
    h(
      "div.rail",
      h(
        "div.card.launch",
        h("h2", "Your game"),
        summary,
        messages,
        h(
          "div.launchers",
          submitButton(`${solveStyle}.large`, "Solve"),
          action(`${auditStyle}.large`, "Audit", messages, () => withFieldErrors(steps, audit)),
        ),
      ),
    ),
  );
  return [
    pageHead(example?.title ?? dataset.filename ?? "Unnamed table", size),
    h(
      "div.setup",
      example &&
        notice(
          "info",
          h("b", `A synthetic example, ready to ${isToAudit ? "audit" : "solve"}. `),
          example.story,
        ),
      readingCard(dataset, signal),
      steps,
    ),
  ];
}

/** The model of the audit or the example that the address names. */
async function givenModel(example, { query, signal }) {
  if (example?.live)
    return { model: example.live.model, name: "The example's", about: "Live now." };
  const { model } = query.audit ? await wholeRequest(query.audit, signal) : {};
  return model && { model, name: "As before", about: modelName(model) };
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
