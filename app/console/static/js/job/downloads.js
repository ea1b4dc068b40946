// The files that a finished job offers. They are fetched, because a link cannot send a key.

import { getBlob, saveFile, url } from "../api.js";
import { h } from "../dom.js";
import { attempt, button } from "../widgets.js";
import { weightsAsCsv } from "./features.js";

export function downloadMenu(job, messages) {
  const served = (route, format) => () =>
    getBlob(url`v1/jobs/${job.id}/${route}`, { query: { format } });
  const own =
    job.kind === "solve"
      ? [
          ["Weights", "weights", "csv", () => weightsAsCsv(job.result)],
          ["Attacked rows", "transform", "csv"],
        ]
      : [["Table", "result", "csv"]];
  const files = [
    ...own,
    ["Whole result", "result", "json"],
    ["Figure", "figure", "svg"],
    ["Figure", "figure", "png"],
  ];

  const item = ([title, name, format, content = served(name, format)]) =>
    button("quiet", [title, " ", h("small", format.toUpperCase())], () => {
      close();
      attempt(opener, messages, async () =>
        saveFile(`${name}-${job.id}.${format}`, await content()),
      );
    });
  function close() {
    menu.open = false;
    opener.focus();
  }
  const opener = h("summary.button.plain", "Download");
  const menu = h(
    "details.menu",
    {
      onkeydown: ({ key }) => key === "Escape" && close(),
      onfocusout: ({ relatedTarget }) => menu.contains(relatedTarget) || (menu.open = false),
    },
    opener,
    // Safari does not focus a button that is clicked, so the list takes the focus in its place.
    h("div.card", { tabindex: -1 }, files.map(item)),
  );
  return menu;
}
