// The settings that most games leave alone.

import { h, region } from "../dom.js";
import { toList, toNumber } from "../form.js";
import { METHODS } from "../format.js";
import { disclosure } from "../widgets.js";
import { isRealistic, suitCheats } from "./draft.js";
import { priorControls } from "./prior.js";

const LIMIT = "/adversary/constraint";
const CODES = "/data/missing_codes";
const LOSSES = [
  ["squared", "Squared"],
  ["logistic", "Logistic"],
  ["smooth_hinge", "Smooth hinge"],
];
const CONCEPTS = [
  ["stackelberg", "They can probe the model", "Stackelberg: you commit first, and they respond."],
  ["bayes_nash", "They can only anticipate it", "Bayes-Nash: both sides move at once."],
];
const LIMITS = [
  [undefined, "None"],
  ["budget", "A budget for each row"],
  ["box", "Bounds on every value"],
  ["matrix_ball", "A ball around the whole table"],
];
const MISSING = [
  ["mean", "Fill with the mean"],
  ["flag", "Fill, and add an indicator"],
  ["drop", "Drop the row"],
  ["error", "Refuse the table"],
];
const UNITS = { reach: "Reach", relative: "Relative to the ordinary fit", absolute: "Absolute" };
const KINDS = [
  [true, "Realistic cheats", "They do just enough to pass, or push their score one way."],
  [false, "The paper's smooth game", "Rows pull their score to a target, and take any value."],
];
const REALISTIC = [
  ["step", "Step: just enough to pass"],
  ["linear", "Linear: every unit counts"],
];
const MOVES = [
  ["valid", "Whole categories, in range"],
  ["free", "Any value"],
];

/** `refresh` draws it all anew, and `redrawPrior` leaves the fields alone. */
export function advancedCard(game) {
  let prior;
  const body = region("div.stack", () => {
    prior = priorControls(game.form);
    return [kindOfCheat(game), prior, controls(game, () => body.refresh())];
  });
  return Object.assign(h("section.card", disclosure("More settings", body)), {
    refresh: body.refresh,
    redrawPrior: () => prior.refresh(),
  });
}

function kindOfCheat(game) {
  const { form, settings } = game;
  return form.radios("/kind", KINDS, {
    label: "How rows cheat",
    value: isRealistic(form.values),
    set: (realistic) => suitCheats(form.values, game.label, settings, realistic),
    after: game.cheatsChanged,
  });
}

function controls({ form, label, settings: { practical }, cheatsChanged }, refresh) {
  // A method that is asked for by name brings its own concept.
  function afterMethod(chosen) {
    form.set("/equilibrium", chosen === "auto" ? practical.quantity.equilibrium : undefined);
    refresh();
  }
  function afterRealistic(loss) {
    form.set("/adversary/target", loss === "step" ? label.labels[0].value : "lower");
    cheatsChanged();
  }
  const realistic = isRealistic(form.values);
  const method = form.get("/solver/method") ?? "auto";
  const methods = [
    ["auto", "Automatic"],
    ...Object.entries(METHODS)
      .filter(([name]) => (realistic ? ["leader", "ridge"].includes(name) : name !== "remedy"))
      .map(([name, text]) => [name, `${text} (${name})`]),
  ];
  const units = [realistic ? "reach" : "relative", "absolute"].map((name) => [name, UNITS[name]]);
  const limit = form.get(`${LIMIT}/type`);
  return [
    method === "auto" &&
      !realistic &&
      form.radios("/equilibrium", CONCEPTS, {
        label: "What cheats know",
        fallback: "bayes_nash",
      }),
    h(
      "div.fields",
      form.select(LIMIT, realistic ? LIMITS.slice(0, -1) : LIMITS, {
        label: "Limit on changes",
        value: limit,
        set: (type) => form.set(LIMIT, type && { type }),
        after: refresh,
      }),
      limit === "box"
        ? [
            form.number(`${LIMIT}/lower`, { label: "Lowest value", placeholder: "No limit" }),
            form.number(`${LIMIT}/upper`, { label: "Highest value", placeholder: "No limit" }),
          ]
        : limit && form.number(`${LIMIT}/radius`, { label: "Radius" }),
    ),
    h(
      "div.fields",
      form.select("/learner/loss", LOSSES, { label: "Model's loss", fallback: "squared" }),
      realistic
        ? [
            form.select("/adversary/loss", label?.labels ? REALISTIC : REALISTIC.slice(1), {
              label: "Adversary's loss",
              after: afterRealistic,
            }),
            form.select("/adversary/moves", MOVES, { label: "Moves", fallback: "free" }),
          ]
        : form.select("/adversary/loss", [[undefined, "The same"], ...LOSSES], {
            label: "Adversary's loss",
          }),
      form.number("/learner/max_clean_loss", {
        label: "Cap on honest rows' loss",
        placeholder: "None; 0.05 is 5%",
      }),
      form.number("/learner/l2", { label: "Ridge penalty", placeholder: "1" }),
      form.select("/data/missing", MISSING, { label: "Missing cells", fallback: "mean" }),
      form.text(CODES, {
        label: "Codes for a missing value",
        placeholder: "income=-9999",
        value: writeCodes(form.get(CODES)),
        parse: readCodes,
      }),
      form.number("/data/min_category_rows", {
        label: "Pool categories under (rows)",
        placeholder: "1",
      }),
      form.number("/data/max_words", { label: "Most words of a text", placeholder: "1000" }),
      form.select("/adversary/prior_units", units, {
        label: "Prior's units",
        fallback: "absolute",
      }),
      form.select("/solver/method", methods, {
        label: "Method",
        value: method,
        after: afterMethod,
      }),
      form.number("/solver/tolerance", { label: "Tolerance", placeholder: "Automatic" }),
      form.number("/solver/max_iterations", { label: "Most steps", placeholder: "Automatic" }),
      form.number("/solver/time_limit", { label: "Time limit in seconds", placeholder: "None" }),
    ),
    form.checkbox("/learner/intercept", { label: "Fit an intercept" }),
    form.checkbox("/standardize", { label: "Standardise the features" }),
    !realistic &&
      form.checkbox("/solver/diagnose", { label: "Check whether the equilibrium is unique" }),
  ];
}

const writeCodes = (codes = {}) =>
  Object.entries(codes).flatMap(([name, values]) => values.map((value) => `${name}=${value}`));

/** NAME=NUMBER, NAME=NUMBER. A part without a number is sent on, for the service to refuse. */
function readCodes(text) {
  const codes = new Map();
  for (const part of toList(text) ?? []) {
    const [, name = part, value = ""] = part.match(/^(.*?)\s*=([^=]*)$/) ?? [];
    codes.set(name, [...(codes.get(name) ?? []), toNumber(value) ?? ""]);
  }
  return codes.size ? Object.fromEntries(codes) : undefined;
}
