// Horizontal bars. They are HTML, so that long names clip and a screen reader gets the numbers.

import { h } from "../dom.js";
import { figure, number } from "../format.js";
import { legend } from "./plot.js";
import { scale } from "./scale.js";

const share = (fraction) => `${100 * fraction}%`;

/** `series` are {name, tone}; `rows` are {name, tag, values}, with a value for each series. */
export function bars({ title, series, rows, show = figure, brief = number }) {
  const axis = scale({ values: [0, ...rows.flatMap((row) => row.values)] }, 4);
  const zero = axis.at(0);
  const bar = (value, at) => {
    const end = axis.at(value);
    const style = { left: share(Math.min(zero, end)), width: share(Math.abs(end - zero)) };
    return h("div.lane", h(`i.${series[at].tone}`, { style }));
  };
  const gridLines = () =>
    axis.ticks.map((tick) => h(tick ? "u" : "u.zero", { style: { left: share(axis.at(tick)) } }));
  const amount = (value, at) => h("span", h("span.unseen", `${series[at].name}: `), show(value));
  const row = ({ name, tag, values }) =>
    h(
      values.some(Boolean) || !tag ? "div.bar-row" : "div.bar-row.nil",
      { role: "listitem" },
      h("div.bar-name", h("span.clipped", { title: name }, name), tag && h("span.tag", tag)),
      h("div.track", gridLines(), values.map(bar)),
      h("div.figures", values.map(amount)),
    );
  const tick = (value) => h("span", { style: { left: share(axis.at(value)) } }, brief(value));
  return h(
    "div.stack",
    series.length > 1 && legend(series),
    h(
      "div.bars",
      { role: "list", "aria-label": title },
      rows.map(row),
      h("div.ticks", { "aria-hidden": "true" }, axis.ticks.map(tick)),
      h("div.axis-title", { "aria-hidden": "true" }, title),
    ),
  );
}
