// The `bandelet` method uses these filters to shift a row by a fraction of a sample (docs/format.md, section 10).

import { high, plain, woven } from "../../generated/shifts.js";
import { f32 } from "../../numbers.js";

export interface ShiftFilter {
  /** Each phase has the taps for even samples, followed by those for odd samples. */
  readonly weights: Float32Array;
  readonly phaseBits: number;
  readonly taps: number;
  readonly period: number;
  /** A row is mirrored past its ends if this is true, and padded with zeros if not. */
  readonly mirrors: boolean;
}

export const PLAIN: ShiftFilter = { weights: weightsOf(plain), phaseBits: 4, taps: 8, period: 1, mirrors: true };
export const WOVEN: ShiftFilter = { weights: weightsOf(woven), phaseBits: 5, taps: 12, period: 2, mirrors: true };
export const HIGH: ShiftFilter = { weights: weightsOf(high), phaseBits: 5, taps: 6, period: 1, mirrors: false };

function weightsOf(table: Int32Array): Float32Array {
  return Float32Array.from(table, (weight) => weight / 1024);
}

/**
 * Shift part of a row by `shift` phases. Each `target[x]`, for x from `start` up to `stop`, is filtered from the
 * samples around `source[origin + x]`.
 */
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
  // Two sums are computed at once, since they share their samples and need not wait for each other.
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
