// A field that takes a file, dropped or chosen, and the two ways to read it.

import { Problem } from "./api.js";
import { fill, h } from "./dom.js";
import { clearErrors } from "./form.js";
import { upload } from "./upload.js";
import { clipped } from "./widgets.js";

export const faultAt = (pointer, detail) => new Problem({ detail, errors: [{ pointer, detail }] });

/** Whatever goes wrong in `work` is shown at `pointer`. */
export async function blaming(pointer, work) {
  try {
    return await work();
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    throw faultAt(pointer, problem.message);
  }
}

/** The element has the `file`, `take(file)` to set it, and `upload()` and `json()` to read it. */
export function fileField(pointer, { label, hint, optional, after }) {
  const caption = h("span");
  const picker = h("input.unseen", {
    type: "file",
    "aria-label": label,
    onchange() {
      take(picker.files[0]);
      picker.value = "";
    },
  });
  function drag(event) {
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer.files[0]);
  }
  const listeners = { ondragover: drag, ondragleave: drag, ondrop: drag };
  const zone = h("label.drop.slim", listeners, picker, caption, hint && h("small", hint));
  const remover =
    optional && h("button.button.quiet", { type: "button", onclick: () => show(null) }, "Remove");
  const element = h(
    "fieldset.field",
    { "data-pointer": pointer },
    h("legend", label),
    zone,
    remover,
  );
  let uploaded;

  function show(file) {
    [element.file, uploaded] = [file, null];
    clearErrors(element);
    if (remover) remover.hidden = !file;
    const invitation = ["Drop a file here, or ", h("span.link", "choose one")];
    fill(caption, h("b", file ? clipped(file.name) : invitation));
  }
  function take(file) {
    if (!file) return;
    show(file);
    after?.(file);
  }
  function chosen() {
    if (!element.file) throw faultAt(pointer, "Choose a file.");
    return element.file;
  }
  show(null);
  return Object.assign(element, {
    take,
    upload: () => blaming(pointer, async () => (uploaded ??= await upload(chosen()))),
    async json() {
      const file = chosen();
      try {
        return JSON.parse(await file.text());
      } catch (error) {
        throw faultAt(pointer, `${file.name} cannot be read as JSON: ${error.message}`);
      }
    },
  });
}
