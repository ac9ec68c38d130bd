// Prediction of orders 1 and 2 continues a series of coefficients from the rows above (docs/format.md, section 11).

import { mergeLevel, splitLevel } from "../../coding/wavelet/lifting.js";
import { clamp, f32 } from "../../numbers.js";
import type { PlacedBand } from "./band.js";
import { CELL, isSteep, orderOf, slopeOf, type Tree } from "./trees.js";

// The format fixes all the constants in this file.
const HISTORY = 8;
const PHASES = 8;
const TAPS = 8;
const QUARTER_SHIFTS = [
  [0, 0, 0, 64, 0, 0, 0, 0],
  [-1, 4, -10, 58, 17, -5, 1, 0],
  [-1, 4, -11, 40, 40, -11, 4, -1],
  [0, 1, -5, 17, 58, -10, 4, -1],
].map((taps) => Float32Array.from(taps, (tap) => tap / 64));
const RIDGE_SHARE = f32(0.1);
// Ridge regression pulls each fit towards these weights.
const PRIOR_OF_ORDER_1 = f32(0.85);
const PRIOR_OF_LAST = f32(0.55);
const PRIOR_OF_OLDER = f32(0.35);

export function addSeriesPredictions(band: PlacedBand, tree: Tree, step: number): void {
  const rows = new ShiftedRows(band);
  const leastRidge = 4 * f32(step * step);
  const series = Array.from({ length: CELL }, () => new Float32Array(HISTORY));
  for (let y = 0; y < band.height; y++) {
    const row = (band.top + y) * band.stride + band.left;
    for (let left = 0; left < band.width; left += CELL) {
      const predictor = tree.predictors[Math.floor(y / CELL) * tree.columns + left / CELL];
      const order = orderOf(predictor);
      if (order < 1) continue;
      for (let back = 1; back <= HISTORY; back++) {
        const shift = shiftOf(predictor, back);
        const shifted = y >= back ? rows.at(y - back, shift & (PHASES - 1)) : null;
        for (let column = 0, x = left + (shift >> 3); column < CELL; column++, x++) {
          series[column][back - 1] = shifted && x >= 0 && x < band.width ? shifted[band.left + x] : 0;
        }
      }
      for (let column = 0; column < Math.min(CELL, band.width - left); column++) {
        band.array[row + left + column] += extrapolate(series[column], order, leastRidge);
      }
    }
  }
}

/** Return the sideways shift of a predictor's direction `back` rows up, in eighths of a coefficient. */
function shiftOf(predictor: number, back: number): number {
  const slope = slopeOf(predictor);
  if (isSteep(predictor)) return -back * slope;
  return slope === 0 ? 0 : Math.round((-64 * back) / slope);
}

/** Predict the next term of a series by ridge regression on its own past. The latest term comes first. */
function extrapolate(series: Float32Array, order: number, leastRidge: number): number {
  const lastEnergy = correlation(series, 1, 1);
  const olderEnergy = correlation(series, 2, 2);
  const ridge = f32(f32(f32(lastEnergy + olderEnergy) * RIDGE_SHARE) + leastRidge);
  const lastNorm = f32(lastEnergy + ridge);
  const bound = Math.max(Math.abs(series[0]), Math.abs(series[1]));
  const lastFit = f32(correlation(series, 0, 1) + f32(ridge * (order === 1 ? PRIOR_OF_ORDER_1 : PRIOR_OF_LAST)));
  if (order === 1) return clamp(f32(f32(lastFit / lastNorm) * series[0]), -bound, bound);

  const olderNorm = f32(olderEnergy + ridge);
  const olderFit = f32(correlation(series, 0, 2) + f32(ridge * PRIOR_OF_OLDER));
  const cross = correlation(series, 1, 2);
  const fromLast = f32(determinant(lastFit, olderNorm, olderFit, cross) * series[0]);
  const fromOlder = f32(determinant(olderFit, lastNorm, lastFit, cross) * series[1]);
  return clamp(f32(f32(fromLast + fromOlder) / determinant(lastNorm, olderNorm, cross, cross)), -bound, bound);
}

function correlation(series: Float32Array, lag: number, otherLag: number): number {
  let sum = 0;
  for (let at = 0; at < HISTORY - 2; at++) sum = f32(sum + f32(series[at + lag] * series[at + otherLag]));
  return sum;
}

function determinant(topLeft: number, bottomRight: number, topRight: number, bottomLeft: number): number {
  return f32(f32(topLeft * bottomRight) - f32(topRight * bottomLeft));
}

/**
 * `ShiftedRows` caches the last few rebuilt rows, as they would be if the picture were shifted sideways. Each is
 * computed when it is first asked for.
 */
class ShiftedRows {
  private readonly merged: Float32Array[];
  private readonly mergedRows = new Int32Array(HISTORY).fill(-1);
  private readonly shifted: Float32Array[];
  private readonly shiftedRows = new Int32Array(HISTORY * PHASES).fill(-1);

  constructor(private readonly band: PlacedBand) {
    this.merged = Array.from(this.mergedRows, () => new Float32Array(band.level.width));
    this.shifted = Array.from(this.shiftedRows, () => new Float32Array(band.level.width));
  }

  /** Return the whole row of the level that holds the band's row `y`, shifted by `phase` eighths of a coefficient. */
  at(y: number, phase: number): Float32Array {
    const slot = (y % HISTORY) * PHASES + phase;
    const row = this.shifted[slot];
    if (this.shiftedRows[slot] !== y) {
      this.shiftedRows[slot] = y;
      shiftByQuarters(this.mergedAt(y), phase, row);
      splitLevel(row, row.length, { height: 1, width: row.length });
    }
    return row;
  }

  private mergedAt(y: number): Float32Array {
    const { array, stride, top, left, width } = this.band;
    const row = this.merged[y % HISTORY];
    if (this.mergedRows[y % HISTORY] !== y) {
      this.mergedRows[y % HISTORY] = y;
      const start = (top + y) * stride;
      row.fill(0).set(array.subarray(start, start + left + width));
      mergeLevel(row, row.length, { height: 1, width: row.length });
    }
    return row;
  }
}

function shiftByQuarters(source: Float32Array, quarters: number, target: Float32Array): void {
  const taps = QUARTER_SHIFTS[quarters % 4];
  const first = (quarters >> 2) - 3;
  const last = source.length - 1;
  for (let x = 0; x <= last; x++) {
    let sum = 0;
    for (let tap = 0; tap < TAPS; tap++) sum = f32(sum + f32(source[clamp(x + first + tap, 0, last)] * taps[tap]));
    target[x] = sum;
  }
}
