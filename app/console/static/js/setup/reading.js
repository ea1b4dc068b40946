// How the file was read: a few facts, the first rows, and the way to correct it.

import { url } from "../api.js";
import { h } from "../dom.js";
import { count, quoted } from "../format.js";
import { DELIMITERS, FORMATS, readingForm, upload, uploads } from "../upload.js";
import { card, clipped, disclosure, table, warnings } from "../widgets.js";

const SHOWN_ROWS = 5;

export function readingCard(dataset, signal) {
  async function readAgain(file, options) {
    const { id } = await upload(file, options);
    if (!signal.aborted) location.hash = url`#/tables/${id}`;
  }
  const shown = dataset.preview[0]?.length ?? 0;
  return card(
    "How the file was read",
    null,
    h(
      "ul.facts",
      facts(dataset).map((fact) => h("li", fact)),
    ),
    // The list of columns shows which are left out, and follows the choices made there.
    warnings(dataset.warnings.filter(({ code }) => code !== "column_left_out")),
    h("div.preview", preview(dataset, shown)),
    shown < dataset.column_count && h("small", `These are the first ${count(shown, "column")}.`),
    disclosure(
      "Misread? Change the reading options",
      readingForm(uploads.get(dataset.id) ?? {}, readAgain),
    ),
  );
}

function facts({ read_as: read, sparse }) {
  const delimiter = read.delimiter && (DELIMITERS[read.delimiter] ?? quoted(read.delimiter));
  return [
    FORMATS[read.format],
    read.compression,
    sparse && "Sparse",
    read.sheet != null && `Sheet ${quoted(read.sheet)}`,
    delimiter && `${delimiter} between cells`,
    read.header != null && (read.header ? "Names in the first row" : "No row of names"),
    read.decimal === "," && "Decimal comma",
    read.skip_rows && `${count(read.skip_rows, "line")} skipped`,
    read.encoding?.toUpperCase(),
  ].filter(Boolean);
}

function preview(dataset, width) {
  const cell = (value) => {
    if (value === null) return h("i.muted", "missing");
    return typeof value === "number" ? String(Number(value.toPrecision(10))) : clipped(value);
  };
  const columns = dataset.columns.slice(0, width).map(({ name, type }, at) => ({
    title: clipped(name),
    numeric: type === "number",
    cell: (row) => cell(row[at]),
  }));
  return table("The first rows", columns, dataset.preview.slice(0, SHOWN_ROWS));
}
