// What a job came to, in a few words for the list. Each takes the job's summary.

import { h } from "../dom.js";
import { METRICS, percent } from "../format.js";

/** The ordinary model's error, then this one's. Release 1 did not keep them with a job. */
export function errorSaved({ metric, attacked, ordinary_attacked: ordinary }) {
  if (attacked == null || ordinary == null) return null;
  const { name, show } = METRICS[metric];
  const title = `${name} under attack: the ordinary model's, then this model's`;
  return h(
    "span",
    { title },
    h("span.muted", `${name} ${show(ordinary)} → `),
    h("b", show(attacked)),
  );
}

export function errorGamed({ metric, clean, attacked }) {
  if (attacked == null) return null;
  const { name, show } = METRICS[metric];
  return [h("span.muted", `${name} ${show(clean)}, gamed `), h("b", show(attacked))];
}

export function gamingFound({ detected, share, drift }) {
  if (detected == null) return null;
  if (!detected) return drift ? "No gaming, but drift" : "No gaming found";
  return [
    h("b.lost", "Gamed"),
    share != null && h("span.muted", `: ${percent(share)} would cheat`),
  ];
}
