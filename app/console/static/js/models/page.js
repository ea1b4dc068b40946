// One named model: its versions, which of them is live, and what each has answered.

import { get, getBlob, put, remove, saveFile, serviceUrl, url } from "../api.js";
import { h } from "../dom.js";
import { Form } from "../form.js";
import { count, moment, quoted } from "../format.js";
import { action, card, confirmDeletion, pageHead, table } from "../widgets.js";
import { liveBadge } from "./list.js";
import { uploadCard } from "./publish.js";
import { scoringCard } from "./scoring.js";

const COUNTS = { requests: "Requests", rows: "Rows", warned: "Warned", refused: "Refused" };

export async function modelPage({ id: name, signal, reload }) {
  const path = url`v1/models/${name}`;
  const model = await get(path, { signal });
  const messages = h("div");
  const promote = (version) => put(`${path}/live`, { json: { version } }).then(reload);
  async function discard() {
    const consequence = "All its versions go with it, and it stops answering at once.";
    if (!(await confirmDeletion(`Delete ${name}?`, consequence))) return;
    await remove(path);
    location.replace("#/models");
  }
  const { previous, versions } = model;
  const shown = versions.find(({ live }) => live) ?? versions[0];
  const form = new Form({ version: shown.version });
  const choices = versions.map(({ version, live }) => [
    version,
    `${version}${live ? " (live)" : ""}`,
  ]);
  return [
    pageHead(
      name,
      [liveBadge(model), h("code", `POST ${serviceUrl}/${path}/predict`)],
      action("quiet", "Delete", messages, discard),
      previous &&
        action("plain", `Roll back to version ${previous}`, messages, () => promote(previous)),
    ),
    messages,
    h("div.strip", facts(shown)),
    card(
      "Versions",
      "Counts are of predictions. A promotion holds everywhere within a second.",
      versionTable(model, path, promote, messages),
    ),
    h(
      "div.halves.loose",
      scoringCard({
        path: `${path}/predict`,
        query: () => form.values,
        control:
          choices.length > 1 &&
          h("div.fields", form.select("/version", choices, { label: "Version" })),
      }),
      uploadCard("Add a version from a file", { name, signal, reload }),
    ),
  ];
}

function facts({ labels, loss, adversary, columns, features }) {
  const lines = [
    ["Predicts", labels ? labels.map(quoted).join(" or ") : "A quantity"],
    ["Loss", loss],
    ["Adversary", adversary],
    ["Reads", columns ? count(columns.length, "column") : count(features, "feature"), columns],
  ];
  const line = ([term, text, names]) =>
    h("div", h("dt", term), h("dd", { title: names?.join(", ") }, text));
  return h("dl.summary", lines.map(line));
}

function versionTable({ name, versions }, path, promote, messages) {
  function actions({ version, live }) {
    const offer = (label, verb, work) =>
      action("quiet", label, messages, work, { "aria-label": `${verb} version ${version}` });
    const download = (format) =>
      offer(format.toUpperCase(), `Download ${format.toUpperCase()} of`, async () =>
        saveFile(
          `${name}-${version}.${format}`,
          await getBlob(`${path}/file`, { query: { format, version } }),
        ),
      );
    return [
      !live && offer("Promote", "Promote", () => promote(version)),
      ["json", "onnx"].map(download),
    ];
  }
  // A narrow screen has no headings, so a cell names itself there.
  const named = (title, read, numeric) => ({
    title,
    numeric,
    cell: (each) => [h("span.narrow", `${title} `), read(each)],
  });
  const source = ({ job }) =>
    job ? h("a", { href: url`#/jobs/${job}` }, `Job …${job.slice(-5)}`) : "A file";
  const columns = [
    {
      title: "Version",
      cell: ({ version, live }) => [
        h("b", version),
        " ",
        live && h("span.badge.succeeded", "Live"),
      ],
    },
    { title: "From", cell: source },
    named("Added", (each) => moment(each.created_at)),
    ...Object.entries(COUNTS).map(([field, title]) =>
      named(title, ({ usage }) => usage[field].toLocaleString("en"), true),
    ),
    named("Last used", ({ usage }) => (usage.used_at ? moment(usage.used_at) : "Never")),
    { title: h("span.unseen", "Actions"), numeric: true, cell: actions },
  ];
  return h("div.listing", table("Versions", columns, versions));
}
