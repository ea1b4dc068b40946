// The shape of a prior, worked out numerically so that no special function is needed.

const STEPS = 4000;

// For each family: whether its parameters are valid, a range of log c that holds all its mass,
// and the logarithm of its density up to a constant, as a function of log c.
const FAMILIES = {
  gamma: ({ shape, scale }) => {
    const [middle, spread] = [Math.log(shape * scale), 8 / Math.sqrt(shape)];
    return {
      isValid: shape > 0 && scale > 0,
      range: [middle - spread - 12 / shape, middle + Math.log1p(spread + 20 / shape)],
      logDensity: (t) => (shape - 1) * t - Math.exp(t) / scale,
    };
  },
  lognormal: ({ mu, sigma }) => ({
    isValid: sigma > 0,
    range: [mu - 8 * sigma, mu + 8 * sigma],
    logDensity: (t) => -(((t - mu) / sigma) ** 2) / 2 - t,
  }),
  normal: ({ mean, std }) => {
    const high = Math.max(mean, 0) + 8 * std;
    return {
      isValid: std > 0,
      range: [Math.log(Math.max(mean - 8 * std, high * 1e-9)), Math.log(high)],
      logDensity: (t) => -(((Math.exp(t) - mean) / std) ** 2) / 2,
    };
  },
};

/** {quantile(p)} with {atoms, masses} or {density(c)}; null if the prior cannot be drawn. */
export function distribution({ type, ...parameters }) {
  if (!Object.values(parameters).flat().every(Number.isFinite)) return null;
  if (type === "point") return discrete([parameters.value], [1]);
  if (type === "finite") return discrete(parameters.atoms ?? [], parameters.probabilities ?? []);
  return Object.values(parameters).some(Array.isArray)
    ? null
    : continuous(FAMILIES[type](parameters));
}

function discrete(atoms, masses) {
  const isValid = [...atoms, ...masses].every((value) => value >= 0);
  if (!isValid || atoms.length !== masses.length || !(sum(masses) > 0)) return null;
  const order = [...atoms.keys()].sort((a, b) => atoms[a] - atoms[b]);
  const quantile = quantiles(
    order.map((at) => atoms[at]),
    order.map((at) => masses[at]),
  );
  return { atoms, masses, quantile };
}

function continuous({ isValid, range: [low, high], logDensity }) {
  const step = (high - low) / STEPS;
  if (!isValid || !(step > 0)) return null;
  const grid = Array.from({ length: STEPS }, (_, at) => low + (at + 0.5) * step);
  const logMasses = grid.map((t) => logDensity(t) + t);
  const peak = Math.max(...logMasses);
  const masses = logMasses.map((value) => Math.exp(value - peak));
  const total = sum(masses) * step;
  const quantile = quantiles(grid.map(Math.exp), masses);
  if (!(total > 0 && quantile(0.95) > 1e-100 && quantile(0.995) < 1e100)) return null;
  return { density: (c) => Math.exp(logDensity(Math.log(c)) - peak) / total, quantile };
}

function quantiles(values, masses) {
  const total = sum(masses);
  let below = 0;
  const shares = masses.map((mass) => (below += mass) / total);
  return (p) => values[shares.findIndex((share) => share >= p)];
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
