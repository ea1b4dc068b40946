// The spec that is being edited: where it starts from, and what it says about the columns.

import { get, url } from "../api.js";
import { auditedGame } from "../job/follow-up.js";
import { wholeRequest } from "../job/request.js";
import { isObject } from "../pointer.js";

const LABEL_NAMES = /^(label|class|target|y|outcome)$/i;
const MOST_TEXT_LABELS = 50;

export function findColumn({ columns }, reference) {
  if (typeof reference === "number") return columns.at(reference);
  const folded = reference?.toLowerCase();
  return (
    columns.find(({ name }) => name === reference) ??
    columns.find(({ name }) => name.toLowerCase() === folded) ??
    (/^-?\d+$/.test(reference) ? columns.at(Number(reference)) : undefined)
  );
}

const needsNoChoice = (column) => column.type === "number" || column.categories === 2;

export const canBeLabel = (column) =>
  needsNoChoice(column) || (column.categories > 2 && column.categories <= MOST_TEXT_LABELS);

/** The label's two classes, or its spread; null if the spec names no column. */
export async function describeLabel(dataset, spec, signal) {
  const column = findColumn(dataset, spec.data.label ?? dataset.default_label ?? undefined);
  if (!column) return null;
  const index = dataset.columns.indexOf(column);
  const summary = await get(url`v1/console/datasets/${dataset.id}/columns/${index}`, { signal });
  return pooled({ name: column.name, ...summary }, spec.data.positive);
}

/** Of more than two labels, the `positive` ones are a class, and the rest are the other. */
function pooled(label, positive) {
  if (!label.poolable) return label;
  const folded = (value) => String(value).toLowerCase();
  const chosen = [positive ?? []].flat().map(folded);
  const classes = [true, false].map((side) =>
    label.poolable.filter(({ value }) => chosen.includes(folded(value)) === side),
  );
  // As a target, any label stands for its class.
  const asClass = (members) => ({
    value: members[0].value,
    members: members.map(({ value }) => value),
    rows: members.reduce((total, { rows }) => total + rows, 0),
  });
  return { ...label, labels: classes.every(({ length }) => length) ? classes.map(asClass) : null };
}

async function specOfJob({ job, audit }, signal) {
  if (!audit) return job && wholeRequest(job, signal);
  const { result } = await get(url`v1/jobs/${audit}`, { signal });
  return auditedGame(await wholeRequest(audit, signal), result);
}

/** The spec of the job or example that the address names, or else the practical set-up. */
export async function startingSpec(dataset, { query, settings, signal }) {
  const example = settings.examples.find(({ filename }) => filename === query.example);
  const given = (await specOfJob(query, signal)) ?? structuredClone(example?.spec);
  if (given) return { ...given, data: { ...given.data, dataset: dataset.id } };

  const usable = dataset.columns.filter((column) => canBeLabel(column) && !column.left_out);
  const guess = usable.find(({ name }) => LABEL_NAMES.test(name)) ?? usable.findLast(needsNoChoice);
  const label = dataset.default_label ?? (guess ?? dataset.columns.at(-1)).name;
  const data = { dataset: dataset.id, label };
  const others = dataset.columns.filter(({ name }) => name !== label);
  const prose = others.filter((column) => column.left_out === "free_text");
  if (prose.length && others.every((column) => column.left_out))
    data.words = prose.map(({ name }) => name);
  const described = await describeLabel(dataset, { data }, signal);
  const spec = { ...practicalFor(described, settings), data };
  suitLabel(spec, described, settings);
  return spec;
}

/** Whether the cheats cross a line or push their score, in place of the paper's smooth game. */
export const isRealistic = (spec) => ["step", "linear"].includes(spec.adversary.loss);

function practicalFor(label, { practical, smooth }, realistic = true) {
  const { two_labels: twoLabels, quantity } = realistic ? practical : smooth;
  return structuredClone(label?.labels ? twoLabels : quantity);
}

function usualTarget(label, realistic) {
  if (label?.labels) return label.labels[0].value;
  return realistic ? "lower" : usualShift(label);
}

/** Turn to realistic cheats or to the smooth game, and reset all that the other cannot take. */
export function suitCheats(spec, label, settings, realistic) {
  const usual = practicalFor(label, settings, realistic);
  const { adversary, learner } = spec;
  const keepsTarget = label?.labels && adversary.loss !== "linear";
  for (const field of ["loss", "prior", "prior_units", "moves", "one_way"]) {
    if (field in usual.adversary) adversary[field] = usual.adversary[field];
    else delete adversary[field];
  }
  if (!keepsTarget) adversary.target = usualTarget(label, realistic);
  if (!realistic) return;
  spec.equilibrium = usual.equilibrium;
  if ((learner?.loss ?? "squared") === "squared")
    spec.learner = { ...learner, loss: usual.learner.loss };
  for (const field of ["method", "diagnose"]) delete spec.solver?.[field];
}

/** Texts are no quantity, so the commonest of several starts as one class. */
function firstPositive(label) {
  if (!label?.poolable || label.spread) return undefined;
  return [label.poolable.reduce((most, each) => (each.rows > most.rows ? each : most)).value];
}

/** Reset all that depends on the label, and give the label with the classes that it now has. */
export function suitLabel(spec, described, settings, positive = firstPositive(described)) {
  const label = described && pooled(described, positive);
  const realistic = isRealistic(spec);
  const { learner, adversary } = practicalFor(label, settings, realistic);
  spec.learner = { ...spec.learner, loss: learner.loss };
  spec.adversary.target = usualTarget(label, realistic);
  if (realistic) spec.adversary.loss = adversary.loss;
  else delete spec.adversary.loss;
  delete spec.data.positive;
  if (positive?.length) spec.data.positive = positive;
  for (const player of [spec.learner, spec.adversary]) {
    if (isObject(player.row_weights) && player.row_weights.by_label) delete player.row_weights;
  }
  return label;
}

export const usualShift = (label) => ({ shift: -Number((label?.spread?.std || 1).toPrecision(1)) });

export const ONE_WAY = ["up", "down"];
export const MOVABLE = ["free", ...ONE_WAY];

/** Each column's role in the spec: "free", "up", "down", "fixed" or "unused". */
export class Roles {
  constructor(dataset, spec) {
    Object.assign(this, { dataset, spec });
    const byName = new Map(dataset.columns.map((column) => [column.name, column]));
    const columnOf = (reference) => byName.get(reference) ?? findColumn(dataset, reference);
    const { features, drop, words } = spec.data;
    const [listed, dropped, worded] = [features, drop, words].map(
      (list) => new Set(list?.map(columnOf)),
    );
    const immutable = new Set(spec.adversary.immutable);
    const oneWay = new Map(Object.entries(spec.adversary.one_way ?? {}));
    const roleOf = (column) => {
      const isUsed = worded.has(column) || (features ? listed.has(column) : !column.left_out);
      if (dropped.has(column) || !isUsed) return "unused";
      return immutable.has(column.name) ? "fixed" : (oneWay.get(column.name) ?? "free");
    };
    this.roles = new Map(dataset.columns.map((column) => [column, roleOf(column)]));
    // The columns that give words, not categories, when they are in use.
    this.asWords = new Set(
      dataset.columns.filter(
        (column) => worded.has(column) || (column.left_out === "free_text" && !listed.has(column)),
      ),
    );
    // The API can also fix a single category, or a feature by its index.
    this.otherFixed = [...immutable].filter((name) => !byName.has(name));
    this.otherOneWay = [...oneWay].filter(([name]) => !byName.has(name));
  }

  /** The columns that can be features: not the label, nor one that gives targets or weights. */
  get columns() {
    const { data, adversary, learner } = this.spec;
    const sources = [adversary.target, adversary.row_weights, learner?.row_weights];
    const taken = [data.label ?? this.dataset.default_label, ...sources.map((each) => each?.column)]
      .filter((reference) => reference != null)
      .map((reference) => findColumn(this.dataset, reference));
    return this.dataset.columns.filter((column) => !taken.includes(column));
  }

  of(column) {
    return this.roles.get(column);
  }

  having(...roles) {
    return this.columns.filter((column) => roles.includes(this.of(column)));
  }

  /** Without arguments, only brings the spec in line after the label or the cheats have changed. */
  assign(columns = [], role = undefined) {
    for (const column of columns) this.roles.set(column, role);
    if (!isRealistic(this.spec)) {
      for (const [column, its] of this.roles)
        if (ONE_WAY.includes(its)) this.roles.set(column, "free");
      this.otherOneWay = [];
    }
    const { data, adversary } = this.spec;
    const names = (list) => list.map(({ name }) => name);
    const used = this.having(...MOVABLE, "fixed");
    const words = used.filter((column) => this.asWords.has(column));
    // With no feature left, the service would turn to any text that is not dropped.
    const dropped = this.having("unused").filter((column) => !column.left_out || !used.length);
    const fixed = [...names(this.having("fixed")), ...this.otherFixed];
    const oneWay = this.having(...ONE_WAY).map((column) => [column.name, this.of(column)]);
    oneWay.push(...this.otherOneWay);
    delete data.features;
    delete data.drop;
    delete data.words;
    delete adversary.immutable;
    delete adversary.one_way;
    const isShorter = used.length && used.length < dropped.length;
    const needsListing = used.some((column) => column.left_out && !this.asWords.has(column));
    if (isShorter || needsListing) data.features = names(used);
    else if (dropped.length) data.drop = names(dropped);
    if (words.length) data.words = names(words);
    if (fixed.length) adversary.immutable = fixed;
    if (oneWay.length) adversary.one_way = Object.fromEntries(oneWay);
  }
}
