// Sends a file, and lets the user say how to read it when the service guessed wrong.

import { post } from "./api.js";
import { h } from "./dom.js";
import { Form, formElement, submitButton, toList, withFieldErrors } from "./form.js";
import { attempt } from "./widgets.js";

/** The file and options behind each dataset that was uploaded since the last reload. */
export const uploads = new Map();

export async function upload(file, options = {}) {
  const query = { ...options, filename: file.name.slice(-255) };
  const dataset = await post("v1/datasets", { query, body: file });
  uploads.set(dataset.id, { file, options });
  return dataset;
}

export const DELIMITERS = {
  ",": "Comma",
  ";": "Semicolon",
  "\t": "Tab",
  "|": "Pipe",
  whitespace: "Spaces",
};
export const FORMATS = {
  csv: "Delimited text",
  excel: "Excel",
  parquet: "Parquet",
  arff: "ARFF",
  libsvm: "LIBSVM",
  npy: "NumPy array",
  npz: "NumPy archive",
  json: "JSON",
  stata: "Stata",
  sas: "SAS",
};

const DETECT = [undefined, "Detect"];

/**
 * `read(file, options)` is called to try again. Without a `file`, the form asks for one.
 * The element's `explain(problem)` shows why an earlier try failed.
 */
export function readingForm({ file, options = {} }, read) {
  const form = new Form({ ...options });
  const messages = h("div");
  const picker = h("input", { type: "file" });
  const choose = (pointer, label, choices) => form.select(pointer, [DETECT, ...choices], { label });
  const type = (pointer, label, more) =>
    form.text(pointer, { label, placeholder: "Detect", ...more });

  const run = (work) => attempt(submit, messages, () => withFieldErrors(element, work));

  function send() {
    const chosen = file ?? picker.files[0];
    if (!chosen) return picker.click();
    run(() => read(chosen, form.values));
  }

  const again = "The server keeps the table, not the file, so choose it again.";
  const submit = submitButton("plain", "Read it again");
  const element = formElement(
    "form.stack",
    send,
    messages,
    !file && form.field("/file", { label: "File", hint: again }, picker),
    h(
      "div.fields",
      choose("/format", "Format", Object.entries(FORMATS)),
      type("/delimiter", "Delimiter", { hint: "A character, tab or whitespace" }),
      choose("/header", "First row", [
        [true, "Holds names"],
        [false, "Holds data"],
      ]),
      choose("/decimal", "Decimal mark", [
        [".", "Point: 1.5"],
        [",", "Comma: 1,5"],
      ]),
      choose("/quote", "Quotes", [
        ['"', "Double"],
        ["'", "Single"],
        ["none", "None"],
      ]),
      type("/encoding", "Encoding", { hint: "Such as utf-8 or cp1252" }),
      type("/skip_rows", "Lines above the table"),
      type("/sheet", "Sheet", { hint: "Its name, or its number from 0" }),
      type("/missing_values", "Also means missing", { parse: toList, placeholder: "-999, none" }),
      type("/text_columns", "Read as text", { parse: toList, placeholder: "zip, grade" }),
    ),
    form.checkbox("/keep_case", { label: "Tell apart texts that differ only in case" }),
    h("div.actions", submit),
  );
  return Object.assign(element, { explain: (problem) => run(() => Promise.reject(problem)) });
}
