// Asks for an API key, and keeps it only once the server has taken it.

import { apiKey, get } from "./api.js";
import { h } from "./dom.js";
import { faultAt } from "./file-field.js";
import { Form, formElement, submitButton, withFieldErrors } from "./form.js";
import { attempt } from "./widgets.js";

const PREDICT_ONLY =
  "This key can only predict, through the API. The console needs the full key that it belongs to.";

const wrong = (detail) => faultAt("/key", detail);

export function keyPage(proceed) {
  const input = h("input", { type: "password", autocomplete: "off", "data-focus": true });
  const messages = h("div");

  async function tryKey() {
    const key = input.value.trim();
    if (!/^[ -~]+$/.test(key)) throw wrong("Paste the key. It has plain ASCII characters only.");
    try {
      await get("v1/jobs", { query: { limit: 1 }, key });
    } catch (problem) {
      if (problem.code === "predict_only") throw wrong(PREDICT_ONLY);
      throw problem.status === 401 ? wrong(problem.message) : problem;
    }
    apiKey.set(key);
    proceed();
  }

  const hint = "It is kept in this tab until you close it.";
  return formElement(
    "form.card.key",
    (pressed, form) => attempt(pressed, messages, () => withFieldErrors(form, tryKey)),
    h("h1", "This server needs a key"),
    h(
      "p.muted",
      "Whoever runs it can give you one. A key sees only its own tables, jobs and models.",
    ),
    new Form({}).field("/key", { label: "API key", hint }, input),
    messages,
    submitButton("primary", "Continue"),
  );
}
