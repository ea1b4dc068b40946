// Starting a comparison: with one click from a solve, or with other settings from a comparison.

import { h } from "../dom.js";
import { Form, formElement, submitButton, toList, toNumber, withFieldErrors } from "../form.js";
import { METHODS } from "../format.js";
import { isRealistic } from "../setup/draft.js";
import { attempt, disclosure } from "../widgets.js";
import { startJob } from "./follow-up.js";
import { wholeRequest } from "./request.js";

const FACTORS = [0.1, 0.3, 1, 3, 10];
const FACTORS_OF_REACH = [0.25, 0.5, 1, 2, 4];
const REACHES = [0.5, 1.5, 3];
const SHARES = [0.1, 0.3, 0.5, 0.7, 0.9];
const MOST_TEST_ROWS = 2000;
const BASELINES = ["ridge", "remedy"];
const EDITED = ["methods", "splits", "draws", "attack", "sweep"];
const ATTACKS = [
  [undefined, "As the game has it"],
  ["best_response", "Cheats see each model"],
  ["equilibrium", "One attack for all models"],
];

export const SWEEPS = new Map(
  Object.entries({
    true_strength: {
      name: "Real strength",
      axis: "Real strength, as a multiple of what you set",
      start: FACTORS,
    },
    true_reach: { name: "Real reach", axis: "How far cheats really go", start: REACHES },
    true_share: { name: "Real share", axis: "Share of rows that really cheat", start: SHARES },
    strength: { name: "Strength", axis: "Strength, as a multiple of what you set", start: FACTORS },
    reach: { name: "Reach", axis: "How far cheats go", start: REACHES },
    share: { name: "Share", axis: "Share of rows that cheat", start: SHARES },
  }),
);

/** The method that the spec would be solved with. */
export function ownMethod(spec) {
  const method = spec.solver?.method ?? "auto";
  if (method !== "auto") return method;
  return spec.equilibrium === "stackelberg" || isRealistic(spec) ? "leader" : "path";
}

/** Realistic cheats and a cap are for the leader alone. */
const gameMethods = (spec) =>
  isRealistic(spec) || spec.learner?.max_clean_loss != null
    ? ["leader"]
    : Object.keys(METHODS).filter((name) => !BASELINES.includes(name));

const send = (request, solve, signal) =>
  startJob("compare", request, signal, solve && { kind: "solve", id: solve });

/** The solve's own model against the ordinary one and a simple remedy, also when its prior is wrong. */
export async function compareSolve({ job, signal }) {
  const request = await wholeRequest(job.id, signal);
  const { method, adversary } = job.result;
  const factors = request.adversary.prior_units === "reach" ? FACTORS_OF_REACH : FACTORS;
  Object.assign(request, {
    methods: [...BASELINES, ...(method === "ridge" ? gameMethods(request).slice(0, 2) : [method])],
    splits: 5,
    draws: 100,
    sweep: { parameter: "true_strength", values: factors },
  });
  if (0.3 * adversary.transform.total_rows > MOST_TEST_ROWS) request.test_size = MOST_TEST_ROWS;
  await send(request, job.id, signal);
}

export function compareForm({ job, spec, query, signal }) {
  const form = new Form(
    structuredClone(Object.fromEntries(EDITED.map((name) => [name, spec[name]]))),
  );
  const messages = h("div");
  const run = async () =>
    send({ ...(await wholeRequest(job.id, signal)), ...form.values }, query.solve, signal);

  const values = form.text("/sweep/values", {
    label: "Values",
    parse: (text) => toList(text, toNumber),
  });
  function chooseSweep(parameter) {
    const start = SWEEPS.get(parameter)?.start ?? FACTORS;
    form.set("/sweep", parameter && { parameter, values: start });
    values.querySelector("input").value = start.join(", ");
    values.hidden = !parameter;
  }
  values.hidden = !spec.sweep;
  const own = Object.keys(spec.adversary.prior).filter(
    (name) => !["type", "atoms", "probabilities"].includes(name),
  );
  const hasReach = spec.adversary.prior_units === "reach";
  const sweeps = [
    [undefined, "Nothing"],
    ...[...SWEEPS]
      .filter(([parameter]) => hasReach || !parameter.endsWith("reach"))
      .filter(([parameter]) => !spec.test || !parameter.startsWith("true_"))
      .map(([parameter, { name }]) => [
        parameter,
        `${name}, ${parameter.startsWith("true_") ? "unknown" : "known"} to the model`,
      ]),
    ...own.map((name) => [name, `The prior's ${name}`]),
  ];
  const element = formElement(
    "form.stack",
    (pressed) => attempt(pressed, messages, () => withFieldErrors(element, run)),
    methodChoice(form, spec.methods ?? job.result?.methods ?? [], [
      ...BASELINES,
      ...gameMethods(spec),
    ]),
    h(
      "div.fields.wide",
      form.select("/sweep/parameter", sweeps, { label: "Vary", set: chooseSweep }),
      values,
      !spec.test && form.select("/attack", ATTACKS, { label: "Attack" }),
      form.number("/splits", { label: "Splits", placeholder: spec.test ? "1" : "10" }),
      !spec.test && form.number("/draws", { label: "Draws of c", placeholder: "500" }),
    ),
    messages,
    h("div.actions", submitButton("primary", "Run again")),
  );
  return h("section.card", disclosure("Compare other methods, or vary something else", element));
}

/** An entry with options of its own stays as it is while its method is ticked. */
function methodChoice(form, entries, offered) {
  const nameOf = (entry) => entry.method ?? entry;
  const ticked = new Set(entries.map(nameOf));
  const box = (name) =>
    form.checkbox(`/methods/${name}`, {
      label: METHODS[name],
      value: ticked.has(name),
      set(isOn) {
        ticked[isOn ? "add" : "delete"](name);
        const added = [...ticked].filter(
          (each) => !entries.some((entry) => nameOf(entry) === each),
        );
        form.set("/methods", [...entries.filter((entry) => ticked.has(nameOf(entry))), ...added]);
      },
    });
  const boxes = h("div.checks", offered.map(box));
  return h("fieldset.field", { "data-pointer": "/methods" }, h("legend", "Methods"), boxes);
}
