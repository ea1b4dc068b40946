// The settings that most games leave alone.

import { h, region } from "../dom.js";
import { toList, toNumber } from "../form.js";
import { METHODS } from "../format.js";
import { disclosure } from "../widgets.js";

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
const UNITS = [
  ["relative", "Relative to the ordinary fit"],
  ["absolute", "Absolute"],
];

export function advancedCard({ form, settings }) {
  const body = region("div.stack", () => controls(form, settings, () => body.refresh()));
  return Object.assign(h("section.card", disclosure("More settings", body)), {
    refresh: body.refresh,
  });
}

function controls(form, { practical }, refresh) {
  // A method that is asked for by name brings its own concept.
  function afterMethod(chosen) {
    form.set("/equilibrium", chosen === "auto" ? practical.quantity.equilibrium : undefined);
    refresh();
  }
  const method = form.get("/solver/method") ?? "auto";
  const methods = [
    ["auto", "Automatic"],
    ...Object.entries(METHODS).map(([name, text]) => [name, `${text} (${name})`]),
  ];
  const limit = form.get(`${LIMIT}/type`);
  return [
    method === "auto" &&
      form.radios("/equilibrium", CONCEPTS, {
        label: "What attackers know",
        fallback: "bayes_nash",
      }),
    h(
      "div.fields",
      form.select(LIMIT, LIMITS, {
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
      form.select("/adversary/loss", [[undefined, "The same"], ...LOSSES], {
        label: "Adversary's loss",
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
      form.select("/adversary/prior_units", UNITS, { label: "Units of c", fallback: "absolute" }),
      form.select("/solver/method", methods, {
        label: "Method",
        value: method,
        after: afterMethod,
      }),
      form.number("/solver/tolerance", { label: "Tolerance", placeholder: "1e-9" }),
      form.number("/solver/max_iterations", { label: "Most steps", placeholder: "Automatic" }),
      form.number("/solver/time_limit", { label: "Time limit in seconds", placeholder: "None" }),
    ),
    form.checkbox("/learner/intercept", { label: "Fit an intercept" }),
    form.checkbox("/standardize", { label: "Standardise the features" }),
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
