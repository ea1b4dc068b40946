// The prior over how much the adversary cares, beside a plot of it.

import { area, dot, guide, line, plot } from "../charts/plot.js";
import { h, region } from "../dom.js";
import { toList, toNumber } from "../form.js";
import { number, percent } from "../format.js";
import { distribution } from "./density.js";

const PRIOR = "/adversary/prior";
const POINTS = 240;

// Each family's name, and its parameters with their labels and first values.
const FAMILIES = {
  gamma: ["Gamma", { shape: ["Shape", 1], scale: ["Scale", 1] }],
  lognormal: ["Lognormal", { mu: ["Mu", 0], sigma: ["Sigma", 0.75] }],
  normal: ["Normal, cut off at 0", { mean: ["Mean", 1], std: ["Deviation", 0.4] }],
  point: ["One known value", { value: ["Value", 1] }],
  finite: [
    "A few values",
    { atoms: ["Values", [0.3, 1, 3]], probabilities: ["Probabilities", [0.25, 0.5, 0.25]] },
  ],
};

export function priorControls(form) {
  function chooseFamily(type) {
    const first = Object.entries(FAMILIES[type][1]).map(([name, [, value]]) => [name, value]);
    form.set(PRIOR, { type, ...Object.fromEntries(first) });
    parameters.refresh();
  }
  const parameter = ([name, [label, first]]) =>
    form.text(`${PRIOR}/${name}`, {
      label,
      parse: Array.isArray(first) ? (text) => toList(text, toNumber) : toNumber,
    });
  const parameters = region("div.parameters", () =>
    Object.entries(FAMILIES[form.get(PRIOR).type][1]).map(parameter),
  );
  const families = Object.entries(FAMILIES).map(([type, [name]]) => [type, name]);
  const picture = region("div.stack.prior-plot", () => drawPrior(form.values));
  const controls = h(
    "div.stack",
    { "data-pointer": PRIOR },
    form.select(`${PRIOR}/type`, families, { label: "Prior", set: chooseFamily }),
    parameters,
  );
  return Object.assign(h("div.prior", controls, picture), { refresh: picture.refresh });
}

function drawPrior(spec) {
  const prior = distribution(spec.adversary.prior);
  if (!prior) return h("p.muted.empty", "The plot shows when each parameter is a valid number.");
  const median = prior.quantile(0.5);
  const { y, reach, marks } = prior.density ? curve(prior, median) : stems(prior);
  const title =
    spec.adversary.prior_units === "reach"
      ? "Reach: how far a cheat goes"
      : "c: how much a cheat cares";
  const x = { title, values: [0, reach], tight: true };
  return [
    plot({ name: "The prior", height: 200, x, y, marks }),
    h("small", meaning(spec, prior, median)),
  ];
}

function curve({ density, quantile }, median) {
  const reach = Math.min(1.1 * quantile(0.995), 2 * quantile(0.95));
  const grid = Array.from({ length: POINTS }, (_, at) => (reach * (at + 0.5)) / POINTS);
  const cs = [...grid, ...(median > grid[0] ? [median] : [])].sort((a, b) => a - b);
  return {
    reach,
    y: { title: "Density", values: [0, ...cs.map(density)] },
    marks(x, y, box) {
      const points = cs.map((c) => [x(c), y(density(c))]);
      return [
        area("attack", points, box.bottom),
        line("attack", points),
        guide("median", { x: x(median) }, box),
      ];
    },
  };
}

function stems({ atoms, masses, quantile }) {
  return {
    reach: 1.25 * quantile(1),
    y: { title: "Probability", values: [0, ...masses], show: percent },
    marks: (x, y) =>
      atoms.map((c, at) => [
        line("attack", [
          [x(c), y(0)],
          [x(c), y(masses[at])],
        ]),
        dot("attack", [x(c), y(masses[at])], `c = ${number(c)}: ${percent(masses[at])}`),
      ]),
  };
}

function meaning({ adversary, learner }, { quantile }, c) {
  const unit = adversary.prior_units === "reach" ? "a reach of" : "c =";
  const typical = `A typical cheat has ${unit} ${number(c, 2)}`;
  const loss = adversary.loss ?? learner?.loss ?? "squared";
  const isRelative = adversary.prior_units === "relative";
  if (isRelative && loss === "squared") {
    return `${typical}, and moves an ordinary model's score ${percent(c / (1 + c))} of the way to its target.`;
  }
  if (isRelative && loss === "logistic" && learner?.loss === loss) {
    // Its best response just reaches the threshold from a log-odds of c / 4.
    const sure = 1 / (1 + Math.exp(-c / 4));
    return `${typical}, and can overturn an ordinary model that is up to ${percent(Math.min(sure, 0.999), 3)} sure.`;
  }
  return `${typical}. Nine in ten have at most ${number(quantile(0.9), 2)}.`;
}
