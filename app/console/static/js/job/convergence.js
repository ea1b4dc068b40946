// The residual at each step, on its way down to the tolerance.

import { dot, guide, line, plot } from "../charts/plot.js";
import { number } from "../format.js";

const DEFAULT_TOLERANCE = 1e-9;
const ROUNDING = 1e-16;
const MOST_DOTS = 40;

export const toleranceOf = (spec) => spec.solver?.tolerance ?? DEFAULT_TOLERANCE;

/** `points` are {iteration, residual}. The element's `show(points)` replaces them. */
export function convergencePlot(points, spec, height) {
  const tolerance = toleranceOf(spec);
  const element = plot({
    name: "The residual at each step",
    height,
    ...content(points, tolerance),
  });
  element.show = (latest) => element.update(content(latest, tolerance));
  return element;
}

function content(all, tolerance) {
  const points = all.filter(({ residual }) => residual !== null);
  const isReachable = tolerance >= ROUNDING;
  const level = ({ residual }) => Math.max(residual, ROUNDING);
  return {
    x: {
      title: "Step",
      values: [0, 1, ...points.map(({ iteration }) => iteration)],
      whole: true,
      tight: true,
    },
    y: {
      title: "Residual",
      values: [1, isReachable ? tolerance / 10 : 1, ...points.map(level)],
      log: true,
    },
    marks(x, y, box) {
      const place = (point) => [x(point.iteration), y(level(point))];
      const hint = ({ iteration, residual }) => `Step ${iteration}: ${number(residual)}`;
      return [
        isReachable && guide("tolerance", { y: y(tolerance) }, box),
        line("ours", points.map(place)),
        points
          .slice(points.length > MOST_DOTS ? -1 : 0)
          .map((point) => dot("ours", place(point), hint(point))),
      ];
    },
  };
}
