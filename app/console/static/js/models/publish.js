// Adding a version to a named model, from a solved job or from a model file.

import { post, url } from "../api.js";
import { h } from "../dom.js";
import { faultAt, fileField } from "../file-field.js";
import { Form, formElement, submitButton, withFieldErrors } from "../form.js";
import { attempt, card } from "../widgets.js";

// The name is part of an address, in which an empty one or ".." would lead elsewhere.
const NAME = /^[a-z0-9][\w.-]{0,63}$/i;
const NAME_RULE =
  "Give 1 to 64 letters, digits, dots, hyphens and underscores, led by a letter or digit.";

export const modelAddress = (name) => url`#/models/${name}`;

export function publishCard({ job, signal }) {
  return card(
    "Publish it",
    "A named model outlives its job, keeps its versions, and answers at an address of its own.",
    versionForm({ source: () => ({ job: job.id }), verb: "Publish", signal }),
  );
}

/** Without a `name`, the form asks for one. With one, it calls `reload` when it is done. */
export function uploadCard(title, visit) {
  const file = fileField("/model", {
    label: "Model file",
    hint: "The JSON that Download, save() or --save gives.",
  });
  const source = async () => ({ model: await file.json() });
  return card(title, null, versionForm({ ...visit, source, file, verb: "Upload" }));
}

function versionForm({ name: known, source, file, verb, signal, reload }) {
  const [form, messages] = [new Form({ name: known, live: true }), h("div")];
  async function send() {
    const name = form.get("/name")?.trim() ?? "";
    if (!NAME.test(name)) throw faultAt("/name", NAME_RULE);
    const json = { ...(await source()), live: form.get("/live") };
    await post(url`v1/models/${name}/versions`, { json });
    if (signal.aborted) return;
    if (known) reload();
    else location.hash = modelAddress(name);
  }
  const hint = "A name that exists gets a new version.";
  return formElement(
    "form.stack",
    (pressed, element) => attempt(pressed, messages, () => withFieldErrors(element, send)),
    file,
    !known && form.text("/name", { label: "Name", hint }),
    form.checkbox("/live", { label: "Make it the live version" }),
    messages,
    h("div.actions", submitButton("plain", verb)),
  );
}
