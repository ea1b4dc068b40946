// Starting a calibration: later traffic, and perhaps audited rows, for the model of this page.

import { Problem, get, pause, post, url } from "../api.js";
import { h } from "../dom.js";
import { exampleFile, exampleOf } from "../examples.js";
import { fileField } from "../file-field.js";
import { Form, formElement, submitButton, withFieldErrors } from "../form.js";
import { modelPicker } from "../setup/live-model.js";
import { action, attempt, card, disclosure } from "../widgets.js";
import { auditedGame, calibrationOf, ordinaryFit, requestOf, startJob } from "./follow-up.js";
import { isActive } from "./status.js";

export const TRAFFIC = "Is it really being gamed?";
const PURPOSE =
  "Rows that were submitted to the live model tell whether people cheat, how many, and how far they go.";

/** An audit of an ordinary fit does not say which model the traffic met, so that is asked. */
export function auditTrafficCard(page) {
  const { job, spec, settings, dataset, signal } = page;
  const picker = !spec.model && modelPicker({ signal });
  const { live } = exampleOf(settings, dataset) ?? {};
  const isExample = live && live.model.intercept === spec.model?.intercept;
  const form = trafficForm(page, isExample && live, picker, async (request) => {
    const game = auditedGame(request, job.result);
    const model = request.model ?? (await picker.read()) ?? (await fitOrdinary(game, signal));
    return { game, model };
  });
  return card(TRAFFIC, [PURPOSE, picker && " Say which model that was."], form);
}

export function solveTrafficCard(page) {
  if (!["string", "number"].includes(typeof page.spec.adversary.target)) return null;
  const form = trafficForm(page, null, null, (game) => ({ game, model: { job: page.job.id } }));
  return h(
    "section.card",
    disclosure("Once it is live: check its traffic for gaming", h("p.muted", PURPOSE), form),
  );
}

async function fitOrdinary(game, signal) {
  let job = await post("v1/solve", { json: ordinaryFit(game) });
  while (isActive(job)) {
    await pause(0.3, signal);
    job = await get(url`v1/jobs/${job.id}`, { signal });
  }
  if (!job.result) throw new Problem(job.error ?? { detail: "The ordinary fit was cancelled." });
  return { job: job.id };
}

/** `premises(request)` gives the `game` and the `model`. */
function trafficForm(page, example, picker, premises) {
  const [form, messages] = [new Form({}), h("div")];
  const observed = fileField("/observed", {
    label: "Later traffic",
    hint: "Rows as they were submitted. They need no labels.",
  });
  const key = form.text("/key", {
    label: "Column that joins the two",
    hint: "Without one, both files hold the same rows in the same order.",
  });
  const verified = fileField("/verified", {
    label: "Audited rows (optional)",
    hint: "The true values of some of them, chosen at random.",
    optional: true,
  });

  async function send() {
    const evidence = { observed: { dataset: (await observed.upload()).id } };
    if (verified.file)
      Object.assign(evidence, { verified: { dataset: (await verified.upload()).id } }, form.values);
    const { game, model } = await premises(await requestOf(page));
    await startJob("calibrate", calibrationOf(game, { model, ...evidence }), page.signal, page.job);
  }
  async function takeExample() {
    observed.take(await exampleFile(example.observed));
    verified.take(await exampleFile(example.verified));
    form.set("/key", (key.querySelector("input").value = example.key));
  }
  return formElement(
    "form.stack.traffic",
    (pressed, element) => attempt(pressed, messages, () => withFieldErrors(element, send)),
    picker,
    h("div.halves", observed, h("div.stack.audited", verified, key)),
    messages,
    h(
      "div.actions",
      submitButton("primary", "Check for gaming"),
      example && action("plain", "Use the example's files", messages, takeExample),
    ),
  );
}
