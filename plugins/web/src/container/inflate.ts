import { Inflate, inflateSync } from "fflate";
import { damaged, GWError } from "../errors.js";
import type { Meter } from "../limits.js";

const BYTES_AT_ONCE = 1024; // which inflate to a megabyte at the most

/** Metadata in raw deflate, which is measured before room is taken for it. */
export function inflated(stream: Uint8Array, meter: Meter): Uint8Array {
  if (!isWhole(stream, meter) || isWhole(stream.subarray(0, -1), meter)) {
    throw damaged("its metadata cannot be inflated, or does not end where its layer does");
  }
  return inflateSync(stream);
}

function isWhole(stream: Uint8Array, meter: Meter): boolean {
  let size = 0;
  const inflater = new Inflate((part) => {
    size += part.length;
    meter.check("metadata", size);
  });
  try {
    for (let at = 0; at < stream.length; at += BYTES_AT_ONCE) {
      inflater.push(stream.subarray(at, at + BYTES_AT_ONCE), at + BYTES_AT_ONCE >= stream.length);
    }
  } catch (error) {
    if (error instanceof GWError) throw error;
    return false;
  }
  return stream.length > 0;
}
