// A chart with two axes, drawn at its real size so that its text stays readable on any screen.

import { fill, h, svg } from "../dom.js";
import { number } from "../format.js";
import { scale } from "./scale.js";

const MARGIN = { top: 26, right: 16, bottom: 42 };
const CHARACTER_WIDTH = 7;

/**
 * An axis is {title, values (that it must span), log, ticks, show}. `marks(x, y, box)` gives the
 * content; x and y turn values into pixels. The element's `update(options)` draws it anew.
 */
export function plot(options) {
  const element = h("div.plot", { style: { height: `${options.height}px` } });
  let width = 0;
  const draw = () => width && fill(element, drawing(options, width));
  new ResizeObserver(() => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    draw();
  }).observe(element);
  element.update = (changes) => {
    options = { ...options, ...changes };
    draw();
  };
  return element;
}

function drawing({ name, height, x: across, y: up, marks }, width) {
  const showTick = (axis, tick) => (axis.show ?? ((value) => number(value, 6)))(tick);
  const vertical = scale(up, Math.floor(height / 48));
  const longest = Math.max(...vertical.ticks.map((tick) => showTick(up, tick).length), 2);
  const box = {
    left: 12 + CHARACTER_WIDTH * longest,
    right: width - MARGIN.right,
    top: MARGIN.top,
    bottom: height - MARGIN.bottom,
  };
  const horizontal = scale(across, Math.max(3, Math.floor((box.right - box.left) / 52)));
  const pad = across.padded ? 16 : 0;
  const x = (value) => box.left + pad + horizontal.at(value) * (box.right - box.left - 2 * pad);
  const y = (value) => box.bottom - vertical.at(value) * (box.bottom - box.top);
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": name },
    vertical.ticks.map((tick) => [
      svg("line.grid", { x1: box.left, x2: box.right, y1: y(tick), y2: y(tick) }),
      svg("text.end", { x: box.left - 8, y: y(tick) + 4 }, showTick(up, tick)),
    ]),
    horizontal.ticks.map((tick) => [
      svg("line.axis", { x1: x(tick), x2: x(tick), y1: box.bottom, y2: box.bottom + 4 }),
      svg("text.middle", { x: x(tick), y: box.bottom + 18 }, showTick(across, tick)),
    ]),
    svg("line.axis", { x1: box.left, x2: box.right, y1: box.bottom, y2: box.bottom }),
    svg("text.title", { x: 0, y: 11 }, up.title),
    svg(
      "text.title.middle",
      { x: width < 480 ? width / 2 : (box.left + box.right) / 2, y: height - 4 },
      across.title,
    ),
    marks(x, y, box),
  );
}

/** `points` are in pixels. `tone` is the class that gives a mark its colour. */
export function line(tone, points) {
  return svg(`polyline.line.${tone}`, { points: pixels(points) });
}

export function area(tone, points, floor) {
  return shade(tone, [[points[0][0], floor], ...points, [points.at(-1)[0], floor]]);
}

export function shade(tone, outline) {
  return svg(`polygon.area.${tone}`, { points: pixels(outline) });
}

export function dot(tone, [cx, cy], hint) {
  return svg(`circle.dot.${tone}`, { cx, cy, r: 4 }, svg("title", hint));
}

/** A point's name, above it and to the side where there is room. */
export function note(name, [x, y], box) {
  const left = Math.min(x + 5, box.right + MARGIN.right - CHARACTER_WIDTH * name.length);
  return svg("text.note", { x: left, y: y - 9 }, name);
}

/** A dashed line at a pixel `x` or `y`, with its name. */
export function guide(name, { x, y, toLeft }, box) {
  if (x === undefined) {
    return [
      svg("line.guide", { x1: box.left, x2: box.right, y1: y, y2: y }),
      svg("text.note", { x: box.left + 6, y: y - 5 }, name),
    ];
  }
  const isLate = toLeft ?? x > (box.left + box.right) / 2;
  return [
    svg("line.guide", { x1: x, x2: x, y1: box.top, y2: box.bottom }),
    svg(
      isLate ? "text.note.end" : "text.note",
      { x: x + (isLate ? -6 : 6), y: box.top + 12 },
      name,
    ),
  ];
}

/** `series` are {name, tone}. */
export function legend(series) {
  return h(
    "ul.legend",
    series.map(({ name, tone }) => h("li", h(`i.${tone}`), name)),
  );
}

const pixels = (points) => points.map((point) => point.map((at) => at.toFixed(1))).join(" ");
