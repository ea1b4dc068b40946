// Which columns the adversary can change, at what cost, and which the model does without.

import { h } from "../dom.js";
import { clearErrors } from "../form.js";
import { count } from "../format.js";
import { escapeStep, isObject } from "../pointer.js";
import { browser, button, card, clipped } from "../widgets.js";
import { MOVABLE, ONE_WAY, isRealistic } from "./draft.js";

const COSTS = "/adversary/feature_costs";
const MOST_PLAIN_CATEGORIES = 20;
const ROLES = {
  free: "Can change",
  up: "Only up",
  down: "Only down",
  fixed: "Fixed",
  unused: "Unused",
};
const FOR_ANY_COLUMN = Object.entries(ROLES).filter(([role]) => !ONE_WAY.includes(role));
const LEFT_OUT = {
  row_number: "a row number",
  identifier: "an identifier",
  date: "dates",
  free_text: "free text",
  many_categories: "too many categories",
  empty: "empty",
};

export function columnsCard({ form, roles }) {
  function assign(columns, role) {
    roles.assign(columns, role);
    list.refresh();
    errorPlaces.forEach(clearErrors);
    form.changed();
  }

  function roleSwitch(column) {
    const name = `role-${encodeURIComponent(column.name)}`;
    const option = ([role, text]) =>
      h(
        `label.${role}`,
        h("input.unseen", {
          type: "radio",
          name,
          id: `${name}-${role}`,
          checked: roles.of(column) === role,
          disabled: ONE_WAY.includes(role) && column.type !== "number",
          onchange: () => assign([column], role),
        }),
        text,
      );
    return h(
      "div.switch",
      { role: "radiogroup", "aria-label": column.name },
      (isRealistic(form.values) ? Object.entries(ROLES) : FOR_ANY_COLUMN).map(option),
    );
  }

  function cost(column) {
    const costs = form.get(COSTS);
    if (!MOVABLE.includes(roles.of(column))) return null;
    if (costs !== undefined && !isObject(costs)) return null;
    const options = {
      label: `Cost of changing ${column.name}`,
      unlabelled: true,
      placeholder: "1",
    };
    return form.number(`${COSTS}/${escapeStep(column.name)}`, options);
  }

  function wordSwitch(column) {
    const isOffered = column.categories > MOST_PLAIN_CATEGORIES || roles.asWords.has(column);
    if (!isOffered || roles.of(column) === "unused") return null;
    const input = h("input", {
      type: "checkbox",
      id: `words-${encodeURIComponent(column.name)}`,
      "aria-label": `Use ${column.name} word by word`,
      checked: roles.asWords.has(column),
      onchange: () => {
        roles.asWords[input.checked ? "add" : "delete"](column);
        assign([]);
      },
    });
    return h("label.check", input, "Word by word");
  }

  const row = (column) =>
    h(
      "li",
      h(
        "div.column-name",
        h("b", clipped(column.name)),
        h("small", about(column)),
        wordSwitch(column),
      ),
      roleSwitch(column),
      cost(column),
    );

  const setAll =
    (found) =>
    ([role, text]) =>
      button("quiet", text, () => assign(found, role), {
        id: `all-${role}`,
        "aria-label": `Set all to ${text}`,
      });

  const list = browser({
    id: "columns",
    noun: "column",
    items: () => roles.columns,
    render: (shown, found) => [
      h(
        "div.columns-head",
        h(
          "div.set-all",
          h("small", `Set all ${found.length.toLocaleString("en")}:`),
          FOR_ANY_COLUMN.map(setAll(found)),
        ),
        h("small", { "aria-hidden": "true" }, "Cost"),
      ),
      h("ul.columns", shown.map(row)),
    ],
  });
  const pointers = [
    ...["features", "drop", "words"].map((field) => `/data/${field}`),
    ...["immutable", "one_way"].map((field) => `/adversary/${field}`),
    COSTS,
  ];
  const errorPlaces = pointers.map((pointer) => h("div", { "data-pointer": pointer }));
  const subtitle =
    "Mark what they cannot fake as fixed. A higher cost makes a column harder to change.";
  const element = card("What can cheats change?", subtitle, list, errorPlaces);
  return Object.assign(element, { refresh: list.refresh });
}

function about({ categories, missing, left_out: reason }) {
  return [
    categories == null ? "Number" : `Text, ${count(categories, "value")}`,
    missing && `${missing.toLocaleString("en")} missing`,
    reason && `seems to be ${LEFT_OUT[reason]}`,
  ]
    .filter(Boolean)
    .join(" · ");
}
