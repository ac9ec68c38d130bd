// A scale maps the values that a correction codes to the keys that stand for samples (docs/format.md, section 13, "A
// plane").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { bits } from "../../numbers.js";
import { readNumber } from "../keys.js";

// The format fixes these values.
const NUMBER_BITS = 34;
const MAX_GAP = 2 ** 34;
const GAP_MODELS = 24060;

export interface Scale {
  readonly low: number;
  /** Values run from 0 to `most`. If it is 0, the plane is constant and nothing more is read for it. */
  readonly most: number;
  readonly table: Float64Array | null;
  readonly tolerance: number;
  readonly hasMatches: boolean;
}

export function readScale(decoder: RangeDecoder, pixels: number, tolerance: number): Scale {
  const folded = readNumber(decoder, NUMBER_BITS);
  const low = folded % 2 ? (1 - folded) / 2 : folded / 2;
  const span = readNumber(decoder, NUMBER_BITS);
  if (span === 0) return { low, most: 0, table: null, tolerance, hasMatches: false };
  const count = readNumber(decoder, NUMBER_BITS);
  const hasMatches = decoder.uniform(2) === 1;
  if (count > Math.min(span + 1, pixels)) throw damaged("a correction's table is too long");
  if (count === 0) return { low, most: span, table: null, tolerance, hasMatches };
  return { low, most: count - 1, table: readTable(decoder, count, low, low + span), tolerance: 0, hasMatches };
}

function readTable(decoder: RangeDecoder, count: number, low: number, high: number): Float64Array {
  const table = new Float64Array(count);
  const contexts = [0];
  table[0] = low;
  for (let index = 1, gap = 0, change = 0; index < count; index++) {
    contexts[0] = GAP_MODELS + 16 * Math.min(bits(change), 11);
    change = decoder.magnitude(contexts);
    const falls = change > 0 && change <= gap && decoder.uniform(2) === 1;
    gap = Math.min(falls ? gap - change : gap + change, MAX_GAP);
    table[index] = table[index - 1] + gap + 1;
  }
  if (table[count - 1] !== high) throw damaged("a correction's table does not end at its greatest key");
  return table;
}

/** Return the base's keys as values. The keys may lie outside the scale, and are not clamped. */
export function toValues(keys: Float64Array, { low, table }: Scale): Float64Array {
  return keys.map((key) => (table ? countBelow(table, key) : key - low));
}

/** Convert values to keys, in place. */
export function toKeys(values: Float64Array, { low, table }: Scale): void {
  for (let pixel = 0; pixel < values.length; pixel++)
    values[pixel] = table ? table[values[pixel]] : low + values[pixel];
}

function countBelow(table: Float64Array, key: number): number {
  let first = 0;
  for (let stop = table.length; first < stop; ) {
    const middle = (first + stop) >> 1;
    if (table[middle] < key) first = middle + 1;
    else stop = middle;
  }
  return first;
}
