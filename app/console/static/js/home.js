// The first page: bring a table, or take an example.

import { get, remove, url } from "./api.js";
import { fill, h, svg } from "./dom.js";
import { exampleFile } from "./examples.js";
import { count, moment } from "./format.js";
import { readingForm, upload } from "./upload.js";
import { action, attempt, card, clipped, confirmDeletion, table } from "./widgets.js";

const RECENT = 8;

export async function homePage({ settings, signal, reload }) {
  const { items } = await get("v1/datasets", { query: { limit: 100 }, signal });
  const messages = h("div.stack");
  const open = (hash) => signal.aborted || (location.hash = hash);
  return [
    h(
      "div.hero",
      h("h1", "Fit a model that holds up when it is gamed"),
      h(
        "p",
        "People change their inputs to get the score they want. Say what they are after and what " +
          "they cannot touch, and get a linear model that has already seen it coming.",
      ),
    ),
    h(
      "div.starts",
      dropZone(messages, open, signal),
      settings.examples.map((example) => exampleCard(example, items, messages, open)),
    ),
    messages,
    items.length ? recentTables(items.slice(0, RECENT), settings, reload) : howItWorks(),
  ];
}

function dropZone(messages, open, signal) {
  async function read(file, options) {
    open(url`#/tables/${(await upload(file, options)).id}`);
  }
  async function take(file) {
    try {
      await read(file);
    } catch (problem) {
      if (problem.status !== 422) throw problem;
      const retry = readingForm({ file }, read);
      fill(
        messages,
        card(`${file.name} could not be read`, "If it is a table, say how to read it.", retry),
      );
      retry.explain(problem);
    }
  }
  const start = (file) => file && attempt(zone, messages, () => take(file));
  const picker = h("input.unseen", {
    type: "file",
    onchange() {
      start(picker.files[0]);
      picker.value = "";
    },
  });
  const zone = h(
    "label.drop",
    picker,
    svg(
      "svg",
      { viewBox: "0 0 24 24", "aria-hidden": "true" },
      svg("path", { d: "M12 15V4m-4.5 4.5L12 4l4.5 4.5M4 15v3a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-3" }),
    ),
    h("b", "Drop a file here, or ", h("span.link", "choose one")),
    h("small", "CSV, Excel, Parquet, ARFF, LIBSVM, NumPy or JSON, zipped or not"),
    h("span.loading", "Reading…"),
  );
  // Here the whole page takes a file.
  for (const name of ["dragover", "dragleave", "drop"]) {
    const handle = (event) => {
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name === "drop") start(event.dataTransfer.files[0]);
    };
    addEventListener(name, handle, { signal });
  }
  return zone;
}

const exampleAddress = (id, filename) => url`#/tables/${id}?example=${filename}`;

function exampleCard({ filename, title, task, story }, datasets, messages, open) {
  async function start() {
    const file = await exampleFile(filename);
    const known = datasets.find(
      (each) => each.filename === filename && each.size_bytes === file.size,
    );
    const { id } = known ?? (await upload(file));
    open(exampleAddress(id, filename));
  }
  return h(
    "div.card.example",
    h("small", `${task} · synthetic data`),
    h("h2", title),
    h("p.muted", story),
    action("primary", "Try this example", messages, start, {
      "aria-label": `Try this example: ${title}`,
    }),
  );
}

function howItWorks() {
  const steps = [
    [
      "Describe the game",
      "Pick the column to predict, the score that cheats want, and how hard they try.",
    ],
    ["Audit, or solve", "See how gameable a live model is, or fit one that expects the cheats."],
    ["See what it buys", "Set it beside an ordinary model, on honest rows and under attack."],
    ["Learn from traffic", "Later rows tell how people really cheat. Fit again, and publish."],
  ];
  return h(
    "ol.how",
    steps.map(([title, text]) => h("li", h("h2", title), h("p.muted", text))),
  );
}

function recentTables(datasets, { examples }, reload) {
  const messages = h("div");
  const name = (dataset) => dataset.filename ?? "Unnamed table";
  const address = ({ id, filename }) =>
    examples.some((example) => example.filename === filename)
      ? exampleAddress(id, filename)
      : url`#/tables/${id}`;
  async function discard(dataset) {
    if (!(await confirmDeletion(`Delete ${name(dataset)}?`, "Its jobs keep their results.")))
      return;
    await remove(url`v1/datasets/${dataset.id}`);
    reload();
  }
  const columns = [
    { title: "Table", cell: (each) => h("a", { href: address(each) }, clipped(name(each))) },
    {
      title: "Size",
      cell: (each) => `${count(each.rows, "row")}, ${count(each.column_count, "column")}`,
    },
    { title: "Uploaded", cell: (each) => moment(each.created_at) },
    {
      title: h("span.unseen", "Actions"),
      numeric: true,
      cell: (each) => action("quiet", "Delete", messages, () => discard(each)),
    },
  ];
  return card(
    "Recent tables",
    null,
    messages,
    h("div.listing", table("Tables", columns, datasets)),
  );
}
