// Numbers, times and names as people read them.

const NONE = "–";

/** `padded` keeps trailing zeros, so that the figures in a column look alike. */
export function number(value, digits = 3, padded = false) {
  if (typeof value !== "number" || !Number.isFinite(value)) return NONE;
  const size = Math.abs(value);
  if (size === 0) return "0";
  const text =
    size < 1e-4 || size >= 1e9
      ? value.toExponential(1).replace(".0e", "e").replace("e+", "e")
      : value.toLocaleString("en", {
          minimumSignificantDigits: padded ? digits : 1,
          maximumSignificantDigits: Math.max(digits, Math.floor(Math.log10(size)) + 1),
        });
  return text.replaceAll("-", "−");
}

export const percent = (value, digits = 2, padded = false) =>
  value == null ? NONE : `${number(100 * value, digits, padded)}%`;

export const figure = (value) => number(value, 3, true);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds < 1) return `${number(1000 * seconds, 2)} ms`;
  return seconds < 120 ? `${number(seconds, 2)} s` : `${number(seconds / 60, 2)} min`;
}

export const moment = (iso) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function quoted(value) {
  const text = String(value);
  return `“${text.length > 60 ? `${text.slice(0, 60)}…` : text}”`;
}

export const METRICS = {
  rmse: { name: "RMSE", noun: "RMSE", show: figure, brief: number },
  error_rate: {
    name: "Error rate",
    noun: "error rate",
    show: (value) => percent(value, 3, true),
    brief: (value) => percent(value, 3),
  },
};

export const METHODS = {
  ridge: "Ordinary model",
  remedy: "Simple remedy",
  leader: "Stackelberg",
  path: "Bayes-Nash",
  nash_at_mean: "Nash at the mean",
  bayes_fp: "Bayes-FP",
  bayes_adam: "Bayes-ADAM",
  prg_ie: "PRG-IE",
  pg_rbc: "PG-RBC",
};

export const methodName = (method) => (Object.hasOwn(METHODS, method) ? METHODS[method] : method);
