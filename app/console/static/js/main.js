// Shows the page that the address names. All state that a link needs is in the address.

import { apiKey, get } from "./api.js";
import { fill, h } from "./dom.js";
import { homePage } from "./home.js";
import { jobPage } from "./job/page.js";
import { jobsPage } from "./jobs.js";
import { keyPage } from "./key.js";
import { modelsPage } from "./models/list.js";
import { modelPage } from "./models/page.js";
import { setupPage } from "./setup/page.js";
import { offerThemes } from "./theme.js";
import { button, pageHead, problemNotice } from "./widgets.js";

const PAGES = [
  [/^\/?$/, homePage, "to-new"],
  [/^\/tables\/([\w-]+)$/, setupPage, "to-new"],
  [/^\/jobs$/, jobsPage, "to-jobs"],
  [/^\/jobs\/([\w-]+)$/, jobPage, "to-jobs"],
  [/^\/models$/, modelsPage, "to-models"],
  [/^\/models\/(\w[\w.-]*)$/, modelPage, "to-models"],
];

const main = document.getElementById("page");
const forgetKey = document.getElementById("forget-key");
let settings, visit;

function deadEnd(title, ...content) {
  const ways = [
    h("a.button.plain", { href: "#/jobs" }, "See all jobs"),
    button("plain", "Try again", show),
  ];
  return [pageHead(title), content, h("div.actions", ways)];
}

async function content(signal) {
  const [path, search] = location.hash.slice(1).split("?");
  const [pattern, page, link] = PAGES.find(([each]) => each.test(path)) ?? [];
  for (const each of document.querySelectorAll("nav a")) {
    each.ariaCurrent = each.id === link ? "page" : null;
  }
  settings ??= await get("console/settings.json", { signal });
  forgetKey.hidden = !apiKey.get();
  if (settings.needs_key && !apiKey.get()) return keyPage(show);
  if (!page) return deadEnd("There is no such page");
  const query = Object.fromEntries(new URLSearchParams(search));
  return page({ id: pattern.exec(path)[1], query, settings, signal, reload: show });
}

async function show() {
  const isFirst = !visit;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  main.ariaBusy = "true";
  let page;
  try {
    page = await content(signal);
  } catch (problem) {
    if (signal.aborted) return;
    if (problem.status === 401) {
      settings.needs_key = true;
      return show();
    }
    page = deadEnd(
      problem.status === 404 ? "Not found" : "That did not load",
      problemNotice(problem),
    );
  }
  if (signal.aborted) return;
  fill(main, page).ariaBusy = null;
  document.title = `${main.querySelector("h1").textContent} · Counterplay`;
  scrollTo(0, 0);
  (main.querySelector("[data-focus]") ?? (isFirst ? null : main))?.focus({ preventScroll: true });
}

function askForKey() {
  apiKey.set(null);
  show();
}

offerThemes(document.getElementById("theme"));
document.getElementById("skip").addEventListener("click", () => main.focus());
forgetKey.addEventListener("click", askForKey);
addEventListener("keyrefused", askForKey);
// A file that misses its field would otherwise take the browser away from the console.
for (const name of ["dragover", "drop"]) {
  addEventListener(
    name,
    (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
  );
}
addEventListener("hashchange", show);
show();
