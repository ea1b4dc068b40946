// The residual at each step, on its way down to the tolerance.

import { dot, guide, line, plot } from "../charts/plot.js";
import { number } from "../format.js";
import { isRealistic } from "../setup/draft.js";

const DEFAULT_TOLERANCE = 1e-9;
const TOLERANCE_WITH_CORNERS = 1e-4;
const ROUNDING = 1e-16;
const MOST_DOTS = 40;

export function toleranceOf(spec) {
  const { moves, one_way: oneWay, constraint } = spec.adversary;
  const hasLimits =
    moves === "valid" || Object.keys(oneWay ?? {}).length > 0 || constraint?.type === "box";
  const usual = isRealistic(spec) && hasLimits ? TOLERANCE_WITH_CORNERS : DEFAULT_TOLERANCE;
  return spec.solver?.tolerance ?? usual;
}

/** `points` are {iteration, residual, run}. The element's `show(points)` replaces them. */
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
  const runs = [...Map.groupBy(points, ({ run }) => run ?? 0).values()];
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
        runs.map((run, at) => {
          const tone = at === runs.length - 1 ? "ours" : "ours.earlier";
          const dotted = run.slice(points.length > MOST_DOTS ? -1 : 0);
          return [
            line(tone, run.map(place)),
            dotted.map((point) => dot(tone, place(point), hint(point))),
          ];
        }),
      ];
    },
  };
}
