// Pieces that several pages use.

import { Problem } from "./api.js";
import { fill, h, region } from "./dom.js";

export function card(title, subtitle, ...content) {
  return h(
    "section.card",
    { "aria-label": title },
    h("header", h("h2", title), subtitle && h("p.muted", subtitle)),
    content,
  );
}

export function pageHead(title, subtitle, ...actions) {
  return h(
    "div.page-head",
    h("div", h("h1", title), subtitle && h("p.muted.byline", subtitle)),
    h("div.actions", actions),
  );
}

/** `tone` is "info", "warning" or "error". */
export function notice(tone, ...content) {
  return h(`div.notice.${tone}`, { role: tone === "error" ? "alert" : null }, content);
}

export const warnings = (list) => list.map(({ message }) => notice("warning", message));

/** Anything but a Problem is the console's own mistake, and is thrown on. */
export function problemNotice(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const lines = problem.errors.map(({ pointer, detail }) =>
    h("p", pointer && [h("code", pointer), " "], detail),
  );
  return notice("error", lines);
}

/** Run `work` once at a time, with `element` marked busy and any problem shown in `messages`. */
export async function attempt(element, messages, work) {
  if (element.ariaBusy === "true") return;
  element.ariaBusy = "true";
  fill(messages);
  try {
    await work();
  } catch (problem) {
    if (problem.name === "AbortError") return;
    fill(messages, problemNotice(problem)).scrollIntoView({ block: "nearest" });
  } finally {
    element.ariaBusy = null;
  }
}

export function button(style, label, onclick, attributes = {}) {
  return h(`button.button.${style}`, { type: "button", onclick, ...attributes }, label);
}

/** Leads to a card further down, which `title` names. */
export function jumpButton(style, label, title) {
  return button(style, label, () => {
    const target = document.querySelector(`section[aria-label="${title}"]`);
    target.querySelector("input[type=file]")?.focus({ preventScroll: true });
    target.scrollIntoView({ block: "center" });
  });
}

export function action(style, label, messages, work, attributes) {
  return button(style, label, (event) => attempt(event.currentTarget, messages, work), attributes);
}

/** Stands in for content that is on its way. */
export function later(promise) {
  const element = h("div.stack", h("p.muted.loading", "Loading…"));
  promise.then(
    (content) => fill(element, content),
    (problem) => problem.name === "AbortError" || fill(element, problemNotice(problem)),
  );
  return element;
}

export function disclosure(summary, ...content) {
  return h("details", h("summary", summary), h("div.stack", content));
}

export function confirmDeletion(question, consequence) {
  const dialog = h(
    "dialog.card",
    { "aria-label": question },
    h("h2", question),
    h("p.muted", consequence),
    h(
      "div.actions",
      button("plain", "Keep it", () => dialog.close()),
      button("danger", "Delete", () => dialog.close("delete")),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "delete");
    });
  });
}

/** `columns` are {title, cell(row), numeric}. */
export function table(name, columns, rows) {
  const kind = (column) => (column.numeric ? ".numeric" : "");
  const cells = (row) => columns.map((column) => h(`td${kind(column)}`, column.cell(row)));
  const titles = columns.map((column) => h(`th${kind(column)}`, { scope: "col" }, column.title));
  return h(
    "div.scroller",
    { tabindex: 0, role: "group", "aria-label": name },
    h(
      "table",
      h("thead", h("tr", titles)),
      h(
        "tbody",
        rows.map((row) => h("tr", cells(row))),
      ),
    ),
  );
}

export const clipped = (text) => h("span.clipped", { title: text }, text);

/** A search box and pages over `items()`, which have names and may be very many. */
export function browser({ id, noun, items, render, size = 12 }) {
  let [search, first] = ["", 0];
  const page = region("div.stack", () => {
    const found = items().filter(({ name }) => name.toLowerCase().includes(search));
    if (!found.length) return h("p.muted", `No ${noun} matches.`);
    if (first >= found.length) first = 0;
    const last = Math.min(first + size, found.length);
    const turn = (label, to, possible) =>
      button("plain", label, () => possible && show(to), {
        id: `${id}-${label}`,
        "aria-disabled": String(!possible),
      });
    const [from, to, total] = [first + 1, last, found.length].map((n) => n.toLocaleString("en"));
    return [
      render(found.slice(first, last), found),
      found.length > size &&
        h(
          "div.actions.pager",
          h("span.muted", `${from}–${to} of ${total}`),
          turn("Previous", first - size, first > 0),
          turn("Next", last, last < found.length),
        ),
    ];
  });
  function show(from) {
    first = from;
    page.refresh();
  }
  const box = h("input", {
    type: "search",
    placeholder: `Find a ${noun}`,
    "aria-label": `Find a ${noun}`,
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(), // or a form is sent
    oninput() {
      search = box.value.trim().toLowerCase();
      show(0);
    },
  });
  const element = h("div.stack", items().length > size && box, page);
  return Object.assign(element, { refresh: page.refresh });
}
