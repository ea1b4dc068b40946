// Controls that edit a request in place, and show the service's errors beside the right one.

import { Problem } from "./api.js";
import { h } from "./dom.js";
import { read, write } from "./pointer.js";

/** What is not a number goes to the service as it was typed, which then says what is wrong. */
export function toNumber(text) {
  const trimmed = text.trim().replaceAll("−", "-");
  if (!trimmed) return undefined;
  return Number.isFinite(Number(trimmed)) ? Number(trimmed) : text;
}

export function toList(text, convert = String) {
  const items = text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
  return items.length ? items.map((item) => convert(item)) : undefined;
}

const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const KEPT = "As set through the API";

/**
 * A control takes the pointer of its field and {label, hint}. With `value` it shows that in place
 * of the field, with `set` it leaves the writing to that function, and `after` runs on a change.
 */
export class Form {
  constructor(values, changed = () => {}) {
    Object.assign(this, { values, changed });
  }

  get(pointer) {
    return read(this.values, pointer);
  }

  set(pointer, value) {
    write(this.values, pointer, value);
  }

  text(pointer, { parse = (text) => text || undefined, placeholder, ...options }) {
    const value = this.#shown(pointer, options);
    const isPlain = [value].flat().every((item) => typeof item !== "object");
    const input = h("input", {
      type: "text",
      autocomplete: "off",
      spellcheck: "false",
      placeholder: isPlain ? placeholder : KEPT,
      value: isPlain ? [value ?? []].flat().join(", ") : "",
      oninput: () => this.#edit(input, pointer, parse(input.value), options),
    });
    return this.field(pointer, options, input);
  }

  number(pointer, options) {
    return this.text(pointer, { ...options, parse: toNumber });
  }

  /** `choices` are [value, text]. */
  select(pointer, choices, options) {
    const value = this.#shown(pointer, options);
    const all = choices.some(([each]) => same(each, value)) ? choices : [...choices, [value, KEPT]];
    const select = h(
      "select",
      { onchange: () => this.#edit(select, pointer, all[select.selectedIndex][0], options) },
      all.map(([each, text]) => h("option", { selected: same(each, value) }, text)),
    );
    return this.field(pointer, options, select);
  }

  /** `choices` are [value, text, explanation]. `other` names a value that is none of them. */
  radios(pointer, choices, { other = KEPT, ...options }) {
    const value = this.#shown(pointer, options);
    const all = choices.some(([each]) => same(each, value))
      ? choices
      : [...choices, [value, other]];
    const name = `choice${pointer}`;
    const choice = ([each, text, explanation], at) =>
      h(
        "label.choice",
        h("input", {
          type: "radio",
          name,
          id: `${name}-${at}`,
          checked: same(each, value),
          onchange: (event) => this.#edit(event.target, pointer, each, options),
        }),
        h("span", h("b", text), explanation && h("small", explanation)),
      );
    return h(
      "fieldset.field",
      { "data-pointer": pointer },
      h("legend", options.label),
      h("div.choices", all.map(choice)),
    );
  }

  checkbox(pointer, options) {
    const input = h("input", {
      type: "checkbox",
      checked: Boolean(this.#shown(pointer, options)),
      onchange: () => this.#edit(input, pointer, input.checked, options),
    });
    return h("div.field", { "data-pointer": pointer }, h("label.check", input, options.label));
  }

  slider(pointer, { min, max, step, ...options }) {
    const input = h("input", {
      type: "range",
      min,
      max,
      step,
      value: this.#shown(pointer, options),
      oninput: () => this.#edit(input, pointer, input.valueAsNumber, options),
    });
    return this.field(pointer, options, input);
  }

  field(pointer, { label, hint, unlabelled }, control) {
    const id = (control.id = `field${encodeURIComponent(pointer)}`);
    if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
    return h(
      "div.field",
      { "data-pointer": pointer },
      h(unlabelled ? "label.unseen" : "label", { for: id }, label),
      control,
      hint && h("small", { id: `${id}-hint` }, hint),
    );
  }

  #shown(pointer, options) {
    return "value" in options ? options.value : (this.get(pointer) ?? options.fallback);
  }

  #edit(control, pointer, value, { set, after }) {
    clearErrors(control.closest("[data-pointer]"));
    // An error about a group of fields may be mended by any one of them.
    for (let node = control; (node = node.parentElement);)
      node.querySelector(":scope > .field-error")?.remove();
    if (set) set(value);
    else this.set(pointer, value);
    after?.(value);
    this.changed();
  }
}

/** Run `send`. Its errors go beside their fields; those that have none are thrown on. */
export async function withFieldErrors(container, send) {
  clearErrors(container);
  try {
    await send();
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    const homeless = placeErrors(container, problem.errors);
    if (homeless.length) throw new Problem({ errors: homeless });
  }
}

function placeErrors(container, errors) {
  const fields = [...container.querySelectorAll("[data-pointer]")];
  const homeless = errors.filter((error, at) => {
    const field = fields
      .filter(({ dataset }) => `${error.pointer}/`.startsWith(`${dataset.pointer}/`))
      .sort((a, b) => a.dataset.pointer.length - b.dataset.pointer.length)
      .at(-1);
    if (field) showError(field, error, `error-${at}`);
    return !field;
  });
  const first = container.querySelector(".field-error");
  first?.parentElement.querySelector("input, select")?.focus({ preventScroll: true });
  first?.scrollIntoView({ block: "center" });
  return homeless;
}

function showError(field, { pointer, detail }, id) {
  const within = pointer.slice(field.dataset.pointer.length + 1);
  field.append(
    h("p.field-error", { id, role: "alert" }, within && [h("code", within), " "], detail),
  );
  const control = field.querySelector(":scope > input, :scope > select");
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-errormessage", id);
  for (let node = field; (node = node.parentElement.closest("details"));) node.open = true;
}

export function clearErrors(container) {
  for (const error of container.querySelectorAll(".field-error")) error.remove();
  for (const control of container.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

/** A form that Enter submits too. `send` runs as a press of its submit button. */
export function formElement(selector, send, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    send(event.currentTarget.querySelector("[type=submit]"), event.currentTarget);
  };
  return h(selector, { onsubmit, novalidate: true }, content);
}

export const submitButton = (style, label) =>
  h(`button.button.${style}`, { type: "submit" }, label);
