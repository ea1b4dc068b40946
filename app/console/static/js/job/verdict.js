// The first thing on a result: how much error the equilibrium saves, and at what price.

import { bars } from "../charts/bars.js";
import { h } from "../dom.js";
import { METRICS, percent } from "../format.js";

const SAME_WITHIN = 0.01;

export const [ATTACKED, CLEAN] = ["Under attack", "Nobody cheats"];

export const isSame = (ours, ordinary) => Math.abs(ours - ordinary) <= SAME_WITHIN * ordinary;

function headline(ours, ordinary) {
  if (isSame(ours, ordinary)) return "As accurate under attack as an ordinary model";
  if (ours < ordinary)
    return [h("em", `${percent(1 - ours / ordinary)} less error`), " under attack"];
  return [h("em.worse", "More error"), " under attack than an ordinary model"];
}

/** Each of `models` is {name, tone, clean, attacked}; `ours` and `ordinary` are among them. */
export function verdictCard({ metric, models, ours, ordinary, remark, basis }) {
  const { name, noun, show, brief } = METRICS[metric];
  // Rows that were really gamed may come without honest ones.
  const hasClean = models.every(({ clean }) => clean !== null);
  const words =
    ours && ordinary
      ? [
          h("h2", headline(ours.attacked, ordinary.attacked)),
          h(
            "p",
            `Attacked, ${ours.subject} has an ${noun} of ${show(ours.attacked)}, and an ordinary model ${show(ordinary.attacked)}. `,
            hasClean &&
              `When nobody cheats, it is ${show(ours.clean)} against ${show(ordinary.clean)}.`,
          ),
        ]
      : h("h2", `${name} ${hasClean ? "with and without the" : "under"} attack`);
  const rows = [
    { name: ATTACKED, values: models.map(({ attacked }) => attacked) },
    hasClean && { name: CLEAN, values: models.map(({ clean }) => clean) },
  ].filter(Boolean);
  const chart = bars({ title: `${name} (lower is better)`, series: models, rows, show, brief });
  return verdictFrame([words, remark], basis, chart);
}

export function verdictFrame(words, basis, chart) {
  const text = h("div.stack", words, h("small", basis));
  return h("section.card.verdict", { "aria-label": "Verdict" }, text, chart);
}
