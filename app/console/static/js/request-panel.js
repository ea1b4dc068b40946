// Shows a request in three forms, to copy.

import { serviceUrl } from "./api.js";
import { h, region } from "./dom.js";
import { asCurl, asJson, asPython } from "./snippets.js";
import { button } from "./widgets.js";

const FORMS = { Spec: ({ request }) => asJson(request), curl: asCurl, Python: asPython };
const ARROWS = { ArrowLeft: -1, ArrowRight: 1 };

/** `details` are what the snippets need; `refresh()` follows changes to its request. */
export function requestPanel(details) {
  const names = Object.keys(FORMS);
  let shown = names[0];

  function choose(name) {
    shown = name;
    panel.refresh();
    document.getElementById(`tab-${name}`).focus();
  }
  const tab = (name, at) =>
    h(
      "button",
      {
        type: "button",
        role: "tab",
        id: `tab-${name}`,
        "aria-selected": String(name === shown),
        tabindex: name === shown ? 0 : -1,
        onclick: () => choose(name),
        onkeydown: ({ key }) => ARROWS[key] && choose(names.at((at + ARROWS[key]) % names.length)),
      },
      name,
    );
  const panel = region("div.request", () => {
    const code = h(
      "pre",
      { role: "tabpanel", tabindex: 0, "aria-labelledby": `tab-${shown}` },
      FORMS[shown]({ ...details, service: serviceUrl }),
    );
    const tabs = h("div", { role: "tablist", "aria-label": "Form of the request" }, names.map(tab));
    const copier = button("quiet", "Copy", () => copy(code, copier), { "aria-live": "polite" });
    return [h("div.request-bar", tabs, copier), code];
  });
  return panel;
}

async function copy(code, copier) {
  try {
    await navigator.clipboard.writeText(code.textContent);
    copier.textContent = "Copied";
  } catch {
    // Without HTTPS there is no clipboard to write to.
    getSelection().selectAllChildren(code);
    copier.textContent = "Selected: now copy it";
  }
  setTimeout(() => (copier.textContent = "Copy"), 2500);
}
