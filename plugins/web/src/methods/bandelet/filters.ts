// Section 10: the filters that shift a row by part of a sample.

import { high, plain, woven } from "../../generated/shifts.js";
import { f32 } from "../../numbers.js";

export interface ShiftFilter {
  /** For each phase, the taps for even samples and then those for odd ones. */
  readonly weights: Float32Array;
  readonly phaseBits: number;
  readonly taps: number;
  readonly period: number;
  /** Otherwise there are zeros past the ends of a row. */
  readonly mirrors: boolean;
}

export const PLAIN: ShiftFilter = { weights: weightsOf(plain), phaseBits: 4, taps: 8, period: 1, mirrors: true };
export const WOVEN: ShiftFilter = { weights: weightsOf(woven), phaseBits: 5, taps: 12, period: 2, mirrors: true };
export const HIGH: ShiftFilter = { weights: weightsOf(high), phaseBits: 5, taps: 6, period: 1, mirrors: false };

function weightsOf(table: Int32Array): Float32Array {
  return Float32Array.from(table, (weight) => weight / 1024);
}

/** Writes `target[x]`, for x from `start` up to `stop`, from around `source[origin + x]`. `shift` is in phases. */
export function shiftRow(
  filter: ShiftFilter,
  shift: number,
  source: Float32Array,
  origin: number,
  target: Float32Array,
  start: number,
  stop: number,
): void {
  const { weights, phaseBits, taps, period } = filter;
  const first = origin + period * (shift >> phaseBits) + 1 - (taps >> 1);
  const phase = shift & ((1 << phaseBits) - 1);
  const here = (2 * phase + (start & 1)) * taps;
  const next = (2 * phase + 1 - (start & 1)) * taps;
  // Two sums at once share their samples, and do not wait for each other.
  for (let x = start; x < stop; x += 2) {
    let sum = 0;
    let nextSum = 0;
    let sample = source[first + x];
    for (let tap = 0; tap < taps; tap += 2) {
      const second = source[first + x + tap + 1];
      sum = f32(f32(sum + f32(sample * weights[here + tap])) + f32(second * weights[here + tap + 1]));
      sample = source[first + x + tap + 2];
      nextSum = f32(f32(nextSum + f32(second * weights[next + tap])) + f32(sample * weights[next + tap + 1]));
    }
    target[x] = sum;
    if (x + 1 < stop) target[x + 1] = nextSum;
  }
}
