// Which model an audit or a calibration is about.

import { get, post } from "../api.js";
import { fill, h, region } from "../dom.js";
import { blaming, faultAt, fileField } from "../file-field.js";
import { Form } from "../form.js";
import { count, moment } from "../format.js";
import { isObject } from "../pointer.js";
import { later } from "../widgets.js";

const MOST_OFFERED = 200;

const ORDINARY_FIT = "An ordinary fit";

export function modelName(model) {
  if (!model) return ORDINARY_FIT;
  const origin = model.copied_from;
  if (!origin) return "Given by its weights";
  return origin.includes("@") ? origin.replace("@", ", version ") : `Job …${origin.slice(-5)}`;
}

/**
 * `given` is {model, name, about}, which is then offered first. `choice` is edited in place, and
 * `changed` is called after. The element's `read()` gives the request's `model`, if there is one.
 */
export function modelPicker({ given, choice = {}, changed, signal }) {
  const form = new Form(choice, changed);
  choice.source ??= given ? "given" : "ordinary";
  const file = fileField("/model", {
    label: "Weights or model file",
    hint: 'JSON, such as {"weights": {"income": 0.4, "housing=rent": -1}, "intercept": -2}',
  });
  const list = (path, query) => get(path, { query: { ...query, limit: MOST_OFFERED }, signal });
  function menu(field, label, choices, none) {
    if (!choices.some(([value]) => value === choice[field])) choice[field] = choices[0]?.[0];
    if (!choices.length) return h("p.muted", none);
    return h("div.fields.wide", form.select(`/${field}`, choices, { label }));
  }
  async function jobMenu() {
    const { items } = await list("v1/jobs", { status: "succeeded" });
    const text = ({ id, created_at: sent, summary: { rows } }) =>
      [`…${id.slice(-5)}`, moment(sent), rows && count(rows, "row")].filter(Boolean).join(" · ");
    const choices = items.filter(({ kind }) => kind === "solve").map((job) => [job.id, text(job)]);
    return menu("job", "Job", choices, "No game has been solved yet.");
  }
  async function nameMenu() {
    const { items } = await list("v1/models");
    const choices = items.filter(({ live }) => live).map(({ name }) => [name, name]);
    return menu("name", "Model", choices, "No model is live yet.");
  }
  const details = region("div", () => {
    if (choice.source === "job") return later(jobMenu());
    if (choice.source === "name") return later(nameMenu());
    return choice.source === "file" && file;
  });
  const sources = [
    given && ["given", given.name, given.about],
    ["ordinary", ORDINARY_FIT, "Fitted to this table."],
    ["file", "A file", "Your own weights."],
    ["job", "A solved job", "From the list of jobs."],
    ["name", "A named model", "Its live version."],
  ].filter(Boolean);
  const radios = form.radios("/source", sources, { label: "The model is", after: details.refresh });
  const element = fill(h("div.stack", { "data-pointer": "/model" }), radios, details);

  async function read() {
    const { source } = choice;
    if (source === "ordinary") return undefined;
    if (source === "given") return given.model;
    if (source === "file") return weightsIn(await file.json());
    if (!choice[source]) throw faultAt("/model", "There is none to choose. Take another kind.");
    return { [source]: choice[source] };
  }
  return Object.assign(element, { read });
}

function weightsIn(content) {
  if (isObject(content) && "format" in content)
    return blaming("/model", () => post("v1/console/weights", { json: { model: content } }));
  if (isObject(content) && "weights" in content) return content;
  throw faultAt("/model", 'Holds no model. Give {"weights": …, "intercept": …}, or a model file.');
}
