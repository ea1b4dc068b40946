// JSON pointers, which is how the service names the field that an error is about.

export const escapeStep = (name) => name.replaceAll("~", "~0").replaceAll("/", "~1");

const steps = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));

export const isObject = (value) => typeof value === "object" && value && !Array.isArray(value);

// A step can be a column's name, and a column can be called __proto__ or constructor.
const own = (node, step) => (isObject(node) && Object.hasOwn(node, step) ? node[step] : undefined);

function put(node, step, value) {
  Object.defineProperty(node, step, {
    value,
    enumerable: true,
    writable: true,
    configurable: true,
  });
  return value;
}

export const read = (root, pointer) => steps(pointer).reduce(own, root) ?? undefined;

/** Writing undefined removes the field. */
export function write(root, pointer, value) {
  const path = steps(pointer);
  const last = path.pop();
  if (value === undefined) {
    const parent = path.reduce(own, root);
    if (isObject(parent)) delete parent[last];
    return;
  }
  const enter = (node, step) => (isObject(own(node, step)) ? node[step] : put(node, step, {}));
  put(path.reduce(enter, root), last, value);
}
