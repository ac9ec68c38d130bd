// Section 2, "Notes": MessagePack, which may be deflated.

import { Decoder } from "@msgpack/msgpack";
import { damaged } from "../errors.js";
import type { Meter } from "../limits.js";

/** A tuple becomes an array, and an integer past 2⁵³ a bigint. */
export type Metadata = Record<string, unknown>;

const DEFLATED = 0xc1;
const MOST_NESTING = 32;
const TUPLE = Symbol("tuple");

export async function readMetadata(payload: Uint8Array, meter: Meter): Promise<Metadata> {
  const packed =
    payload[0] === DEFLATED ? (await import("./inflate.js")).inflated(payload.subarray(1), meter) : payload;
  meter.check("metadata", packed.length);
  const isMap = (packed[0] & 0xf0) === 0x80 || packed[0] === 0xde || packed[0] === 0xdf;
  if (!isMap) throw damaged("its metadata is not a dictionary");
  const decoder = new Decoder({
    useBigInt64: true,
    maxArrayLength: packed.length,
    extensionCodec: { tryToEncode: () => null, decode: tupleMark },
    mapKeyConverter: String,
  });
  try {
    return plain(decoder.decode(packed), 0) as Metadata;
  } catch (error) {
    throw damaged(`its metadata cannot be read (${(error as Error).message})`);
  }
}

function tupleMark(data: Uint8Array, type: number): symbol {
  if (type !== 0 || `${data}` !== "0") throw new Error("it has an unknown type");
  return TUPLE;
}

function plain(value: unknown, depth: number): unknown {
  if (depth > MOST_NESTING) throw new Error("it is nested too deeply");
  if (value === TUPLE) throw new Error("it has an unknown type");
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (Array.isArray(value)) return value.slice(value[0] === TUPLE ? 1 : 0).map((item) => plain(item, depth + 1));
  if (value instanceof Uint8Array) return value.slice();
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item, depth + 1)]));
}
