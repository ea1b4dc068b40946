// How far cheats go, in words, and how many of the rows are cheats.

import { h, region } from "../dom.js";
import { number, percent } from "../format.js";
import { card } from "../widgets.js";
import { isRealistic, suitCheats } from "./draft.js";

const SHARE = "/adversary/share";
const SHAPE = 2;
const STORIES = {
  mild: ["Mild", "They round things in their favour."],
  serious: ["Serious", "They stretch a few facts, or tell a lie or two."],
  determined: ["Determined", "They rewrite most of what they can."],
};

/** The mean reach, if the prior is the one that a single number stands for. */
function reachOf({ prior, prior_units: units }) {
  const isUsual = units === "reach" && prior?.type === "gamma" && prior.shape === SHAPE;
  return isUsual && typeof prior.scale === "number" ? SHAPE * prior.scale : undefined;
}

export function reachName(adversary, reaches) {
  const reach = reachOf(adversary);
  if (reach === undefined) return undefined;
  const word = Object.keys(reaches).find((each) => reaches[each] === reach);
  return word ? `${STORIES[word][0]} (reach\u00a0${number(reach)})` : `Reach ${number(reach)}`;
}

export function cheatsCard(game) {
  const { form, settings } = game;
  function choose(reach) {
    if (!isRealistic(form.values)) suitCheats(form.values, game.label, settings, true);
    form.set("/adversary/prior", { type: "gamma", shape: SHAPE, scale: reach / SHAPE });
    form.set("/adversary/prior_units", "reach");
  }
  const choices = Object.entries(settings.reaches).map(([word, reach]) => {
    const [name, story] = STORIES[word];
    return [reach, name, `${story} Reach\u00a0${number(reach)}.`];
  });
  const words = region("div", () =>
    form.radios("/reach", choices, {
      label: "The cheats are",
      value: reachOf(form.values.adversary),
      other: "As under More settings",
      set: choose,
      after: game.cheatsChanged,
    }),
  );
  const shareText = region(
    "span",
    () => `Chance that a row cheats: ${percent(form.get(SHARE) ?? 1, 3)}`,
  );
  const element = card(
    "How far will cheats go?",
    "Reach is how far a cheat goes on average, in standard deviations. One lie about a category counts as 1.",
    words,
    h(
      "div.pair",
      form.slider(SHARE, { label: shareText, min: 0, max: 1, step: 0.05, fallback: 1 }),
    ),
  );
  return Object.assign(element, {
    refresh: () => [words, shareText].forEach((part) => part.refresh()),
  });
}
