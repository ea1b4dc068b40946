// The files that a finished job offers. They are fetched, because a link cannot send a key.

import { getBlob, saveFile, url } from "../api.js";
import { h } from "../dom.js";
import { attempt, button } from "../widgets.js";

export function downloadMenu(job, files, messages) {
  const served = (route, format) => () =>
    getBlob(url`v1/jobs/${job.id}/${route}`, { query: { format } });
  const item = ([title, name, format, content = served(name, format)]) =>
    button("quiet", [title, " ", h("small", format.toUpperCase())], () => {
      close();
      attempt(opener, messages, async () =>
        saveFile(`${name}-${job.id}.${format}`, await content(job.result)),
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
