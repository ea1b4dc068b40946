// The built-in examples, which are known by the names of their files.

import { getBlob, url } from "./api.js";

export const exampleOf = ({ examples }, dataset) =>
  examples.find(({ filename }) => filename === dataset?.filename);

export const exampleFile = async (filename) =>
  new File([await getBlob(url`console/examples/${filename}`)], filename);
