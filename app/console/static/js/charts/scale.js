// An axis: its round ticks, and where a value lies on it, from 0 to 1.

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

/** `tight` keeps the ends where they are, and `whole` keeps the ticks on whole numbers. */
function linear([low, high], most, { tight, whole }) {
  if (!(high - low > 1e-12 * Math.abs(high) + 1e-300)) high = low + (Math.abs(low) || 1);
  const step = Math.max(roundStep((high - low) / most), whole ? 1 : 0);
  if (!tight)
    [low, high] = [Math.floor(low / step + 1e-9) * step, Math.ceil(high / step - 1e-9) * step];
  return { ticks: multiples(step, low, high), at: (value) => (value - low) / (high - low) };
}

export function scale(axis, most) {
  const domain = extent(axis.log ? axis.values.filter((value) => value > 0) : axis.values);
  const powers =
    axis.log &&
    linear(
      domain.map((end) => Math.log10(end || 1)),
      most,
      { ...axis, whole: true },
    );
  const { ticks, at } = powers
    ? {
        ticks: powers.ticks.map((power) => Number(`1e${power}`)),
        at: (value) => Math.max(powers.at(Math.log10(value)), 0),
      }
    : linear(domain, most, axis);
  return { ticks: axis.ticks?.length <= most + 2 ? axis.ticks : ticks, at };
}
