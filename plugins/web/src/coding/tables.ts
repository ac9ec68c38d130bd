/**
 * Return a trained table from the base64 that scripts/tables.mjs made of it.
 *
 * The integers are zigzag-coded, with those at even indices before those at odd ones. All their lowest bytes come
 * first, then all their second bytes, and so on, because gzip does better when similar bytes lie together.
 */
export function unpackTable(base64: string): Int32Array {
  const bytes = atob(base64);
  const integers = new Int32Array(bytes.length / 4);
  const half = Math.ceil(integers.length / 2);
  for (let index = 0; index < integers.length; index++) {
    const place = (index >> 1) + (index & 1) * half;
    let folded = 0;
    for (let byte = 0; byte < 4; byte++) folded |= bytes.charCodeAt(byte * integers.length + place) << (8 * byte);
    integers[index] = (folded >>> 1) ^ -(folded & 1);
  }
  return integers;
}

/** Return a set of models. `marks` has a 1 for each model that is in `base64`, and a 0 for each that is `usual`. */
export function unpackModels(base64: string, marks: string, usual: number[]): Int32Array {
  const [others, models] = [unpackTable(base64), new Int32Array(2 * marks.length)];
  for (let at = 0, next = 0; at < models.length; at++) {
    models[at] = marks[at >> 1] === "1" ? others[next++] : usual[at & 1];
  }
  return models;
}
