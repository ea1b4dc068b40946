// What the model predicts, and what the adversary wants from it.

import { h, region } from "../dom.js";
import { count, number, quoted } from "../format.js";
import { isObject } from "../pointer.js";
import { card } from "../widgets.js";
import { canBeLabel, findColumn, usualShift } from "./draft.js";

const MOST_IN_A_MENU = 500;
const MOST_IN_A_NAME = 3;
const POSITIVE = "/data/positive";
const TARGET = "/adversary/target";
const WEIGHTS = "/adversary/row_weights";

/** `game` is {dataset, form, label, chooseLabel(), choosePositive(), goalChanged(), …}. */
export function labelCard(game) {
  const summary = region("p.muted", () => aboutLabel(game.label));
  const picker = columnPicker(game, "/data/label", {
    label: "Column to predict",
    after: game.chooseLabel,
    suits: canBeLabel,
    shown: game.label?.name,
  });
  const classes = region("div", () => game.label?.poolable && classPicker(game));
  const pair = h("div.pair", picker, summary);
  return Object.assign(card("What should the model predict?", null, pair, classes), {
    refresh: () => [summary, classes].forEach((part) => part.refresh()),
  });
}

function classPicker({ form, label, choosePositive }) {
  const chosen = label.labels?.[0].members ?? [form.get(POSITIVE) ?? []].flat();
  const box = ({ value, rows }, at) =>
    h(
      "label.choice",
      h("input", {
        type: "checkbox",
        id: `positive-${at}`,
        checked: chosen.includes(value),
        onchange: ({ target }) =>
          choosePositive(target.checked ? [...chosen, value] : chosen.filter((x) => x !== value)),
      }),
      h("span", h("b", quoted(value)), h("small", count(rows, "row"))),
    );
  return h(
    "fieldset.field",
    { "data-pointer": POSITIVE },
    h("legend", `${label.spread ? "Or classify: one" : "One"} class against the rest`),
    h("div.choices", label.poolable.map(box)),
  );
}

const membersOf = ({ value, members = [value] }) => members;

function className(each) {
  const names = membersOf(each).map(quoted);
  return names.length > MOST_IN_A_NAME
    ? `${names[0]} and ${names.length - 1} more`
    : names.join(" or ");
}

function columnPicker({ dataset, form }, pointer, { suits, shown, ...options }) {
  const value = shown ?? findColumn(dataset, form.get(pointer))?.name;
  if (dataset.column_count > MOST_IN_A_MENU) {
    return form.text(pointer, { ...options, value, hint: "Its name, or its number from 0" });
  }
  const columns = dataset.columns.filter((column) => suits(column) || column.name === value);
  const choices = columns.map(({ name }) => [name, name]);
  return form.select(pointer, choices, { ...options, value });
}

function aboutLabel(label) {
  if (!label) return "No column has this name.";
  if (label.labels) {
    const [one, other] = label.labels.map(
      (each) => `${className(each)} (${count(each.rows, "row")})`,
    );
    return [h("b", "Classification: "), `${one} ${label.poolable ? "against" : "or"} ${other}.`];
  }
  if (!label.spread) {
    const remedy = label.poolable ? "Tick some of them, but not all." : "Choose another column.";
    return `It has ${count(label.distinct, "text")}. ${remedy}`;
  }
  const { min, max } = label.spread;
  return [h("b", "Regression: "), `a number from ${number(min)} to ${number(max)}.`];
}

export function goalCard(game) {
  const body = region("div.stack", () => {
    if (game.form.get("/adversary/loss") === "linear") return directionGoal(game);
    return game.label?.labels ? labelGoal(game) : scoreGoal(game);
  });
  const subtitle = "A cheat is whoever supplies a row and gains from its score.";
  return Object.assign(card("What do cheats want?", subtitle, body), {
    refresh: body.refresh,
  });
}

function directionGoal({ form }) {
  const ways = [
    ["lower", "A lower score", "Such as a cheaper quote."],
    ["higher", "A higher score", "Such as a better rating."],
  ];
  return form.radios(TARGET, ways, { label: "Each row wants" });
}

function labelGoal({ form, label, goalChanged }) {
  const holds = (each, target) => membersOf(each).includes(target);
  const weights = (each, target) =>
    membersOf(each).map((value) => [value, Number(!holds(each, target))]);
  const onlyOthers = (target) => ({
    by_label: Object.fromEntries(label.labels.flatMap((each) => weights(each, target))),
  });
  const target = form.get(TARGET);
  const isSelective = JSON.stringify(form.get(WEIGHTS)) === JSON.stringify(onlyOthers(target));
  function after(chosen) {
    if (isSelective) form.set(WEIGHTS, onlyOthers(chosen));
    goalChanged();
  }
  const other = label.labels.find((each) => !holds(each, target));
  const who = [
    [undefined, "Any row", "Everyone gains from a better score."],
    [onlyOthers(target), `Only ${className(other)} rows`, "The others have nothing to hide."],
  ];
  return [
    form.radios(
      TARGET,
      label.labels.map((each) => [each.value, className(each)]),
      { label: "To be taken for", after },
    ),
    form.radios(WEIGHTS, who, { label: "Who cheats", after: goalChanged }),
  ];
}

export function targetKind(target) {
  if (!isObject(target)) return Array.isArray(target) ? "other" : "score";
  if ("column" in target) return "column";
  return "by_label" in target ? "other" : "shift";
}

function scoreGoal(game) {
  const { dataset, form, label, goalChanged } = game;
  const isNumeric = ({ name, type }) => type === "number" && name !== label?.name;
  const start = {
    shift: usualShift(label),
    score: label?.spread?.min ?? 0,
    column: { column: dataset.columns.find(isNumeric)?.name },
    other: form.get(TARGET),
  };
  const kinds = [
    ["shift", "A better score", "Its true value, moved by some amount."],
    ["score", "One fixed score", "The same for every row."],
    start.column.column !== undefined && [
      "column",
      "A score from a column",
      "Each row has its own.",
    ],
  ].filter(Boolean);
  const details = {
    shift: () => [
      form.number(`${TARGET}/shift`, {
        label: "Moved by",
        hint: "Negative for a lower score",
        placeholder: "0",
      }),
      form.number(`${TARGET}/min`, { label: "But not below", placeholder: "No limit" }),
      form.number(`${TARGET}/max`, { label: "And not above", placeholder: "No limit" }),
    ],
    score: () => form.number(TARGET, { label: "Score" }),
    column: () =>
      columnPicker(game, `${TARGET}/column`, {
        label: "Column",
        suits: isNumeric,
        after: game.columnsChanged,
      }),
    other: () => null,
  };
  const kind = targetKind(form.get(TARGET));
  const set = (chosen) => form.set(TARGET, start[chosen]);
  return [
    form.radios(TARGET, kinds, { label: "Each row wants", value: kind, set, after: goalChanged }),
    h("div.fields", details[kind]()),
  ];
}
