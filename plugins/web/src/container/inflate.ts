import { Inflate } from "fflate";
import { damaged, GWError } from "../errors.js";
import type { Meter } from "../limits.js";

/**
 * The inflater is fed this many bytes at a time. They inflate to at most a megabyte, so the limit on metadata is
 * checked before much memory is taken.
 */
const BYTES_AT_ONCE = 1024;

/** Inflate metadata from a raw deflate stream, which must end at the last byte. */
export function inflated(stream: Uint8Array, meter: Meter): Uint8Array {
  const parts = partsOf(stream, meter);
  // fflate does not say where a stream ended. If the stream is complete without its last byte, it ended too early.
  if (!parts || partsOf(stream.subarray(0, -1), meter)) {
    throw damaged("its metadata cannot be inflated, or does not end where its layer does");
  }
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Return the inflated chunks, or undefined if the stream is incomplete or invalid. */
function partsOf(stream: Uint8Array, meter: Meter): Uint8Array[] | undefined {
  const parts: Uint8Array[] = [];
  let size = 0;
  const inflater = new Inflate((part) => {
    size += part.length;
    meter.check("metadata", size);
    parts.push(part);
  });
  try {
    for (let at = 0; at < stream.length; at += BYTES_AT_ONCE) {
      inflater.push(stream.subarray(at, at + BYTES_AT_ONCE), at + BYTES_AT_ONCE >= stream.length);
    }
  } catch (error) {
    if (error instanceof GWError) throw error;
    return undefined;
  }
  return stream.length ? parts : undefined;
}
