/** A trained table, from the text that the build made of it. Like bytes lie together there, which gzip gains by. */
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
