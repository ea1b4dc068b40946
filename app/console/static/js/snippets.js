// A request as JSON, as a curl command and as a Python program.

const WIDTH = 76;
const PYTHON_WORDS = { true: "True", false: "False", null: "None" };
const PRINTED = {
  solve: 'result["training_error"]',
  compare: '*result["rows"], sep="\\n"',
  audit: 'result["verdict"]["message"]',
  calibrate: 'result["gaming"], result["adversary"]',
};
// A terminal or an editor would act on these, so they are written as escapes.
const INVISIBLE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

function jsonAtom(value) {
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(INVISIBLE, escape);
}

const pythonAtom = (value) =>
  value === null || typeof value === "boolean" ? PYTHON_WORDS[value] : jsonAtom(value);

/** Like JSON.stringify with an indent, but what fits on a line stays on one. */
function layOut(value, atom, step, indent = "") {
  if (value === null || typeof value !== "object") return atom(value);
  const inner = indent + step;
  const isList = Array.isArray(value);
  const items = Object.entries(value).map(
    ([name, item]) => (isList ? "" : `${atom(name)}: `) + layOut(item, atom, step, inner),
  );
  const [open, close] = isList ? "[]" : "{}";
  const line = items.join(", ");
  if (inner.length + line.length < WIDTH - 16 && !line.includes("\n")) return open + line + close;
  const lines = [];
  for (const item of items) {
    const fits = isList && lines.length && inner.length + lines.at(-1).length + item.length < WIDTH;
    lines.push(fits ? `${lines.pop()}, ${item}` : item);
  }
  return `${open}\n${inner}${lines.join(`,\n${inner}`)}\n${indent}${close}`;
}

export const asJson = (request) => layOut(request, jsonAtom, "  ");

/** With `file`, the request is read from the file of that name. */
export function asCurl({ service, kind, request, needsKey, file }) {
  const lines = [
    `curl -sS '${service.replaceAll("'", "%27")}/v1/${kind}'`,
    needsKey && '-H "Authorization: Bearer $COUNTERPLAY_API_KEY"',
    "-H 'Content-Type: application/json' -H 'Prefer: wait=60'",
    file ? `--data-binary @${file}` : `--data-binary @- <<'JSON'\n${asJson(request)}\nJSON`,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

export function asPython({ service, kind, request, needsKey, file }) {
  return [
    ...(file ? ["import json", "from pathlib import Path", ""] : []),
    "from counterplay import Client",
    "",
    `request = ${file ? `json.loads(Path("${file}").read_bytes())` : layOut(request, pythonAtom, "    ")}`,
    "",
    `with Client(${jsonAtom(service)}) as client:${needsKey ? "  # reads COUNTERPLAY_API_KEY" : ""}`,
    `    result = client.${kind}(request)`,
    `print(${PRINTED[kind] ?? "result"})`,
  ].join("\n");
}
