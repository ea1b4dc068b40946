// The list of named models.

import { get, url } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { clipped, pageHead, table } from "../widgets.js";
import { modelAddress, uploadCard } from "./publish.js";

const PAGE_SIZE = 25;

export const liveBadge = ({ live }) =>
  live ? h("span.badge.succeeded", `Version ${live} is live`) : h("span.badge", "None is live");

export async function modelsPage({ query: { cursor }, signal }) {
  const page = await get("v1/models", { query: { cursor, limit: PAGE_SIZE }, signal });
  const columns = [
    { title: "Model", cell: ({ name }) => h("a", { href: modelAddress(name) }, clipped(name)) },
    { title: "Status", cell: liveBadge },
    { title: "Latest", cell: ({ latest }) => `Version ${latest}` },
    { title: "Promoted", numeric: true, cell: ({ promoted_at: at }) => (at ? moment(at) : "–") },
  ];
  const older = page.next_cursor && url`#/models?cursor=${page.next_cursor}`;
  return [
    pageHead("Models"),
    h(
      "div.card.listing",
      page.items.length ? table("Models", columns, page.items) : nothing(),
      (cursor || older) &&
        h(
          "div.actions.pager",
          cursor && h("a.button.plain", { href: "#/models" }, "Newest"),
          older && h("a.button.plain", { href: older }, "Older"),
        ),
    ),
    h("div.halves", uploadCard("Upload a model file", { signal })),
  ];
}

function nothing() {
  return h(
    "div.empty",
    h("h2", "No models yet"),
    h("p.muted", "Publish a solved job from its page, or upload a model file."),
    h("a.button.primary", { href: "#/jobs" }, "See all jobs"),
  );
}
