// Levels are the quantised coefficients of each region's polynomials (docs/format.md, section 8).

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { TERMS } from "./basis.js";
import { sizeClass } from "./chains.js";
import { areaClass, areaOf, type Region } from "./region.js";

/** The six terms of a polynomial have these degrees. */
const DEGREES = [0, 1, 1, 2, 2, 2];
/** A polynomial of degree 0, 1 or 2 has its levels read in this order. */
const ORDERS = [[0], [1, 2, 0], [1, 2, 3, 4, 5, 0]];

/** Read a region's levels, and return six per channel. */
export function readLevels(coder: RangeDecoder, region: Region, channels: number): number[][] {
  const size = areaClass(areaOf(region));
  const levels: number[][] = [];
  while (levels.length < channels) levels.push(readChannel(coder, size, levels));
  return levels;
}

function readChannel(coder: RangeDecoder, size: number, earlier: number[][]): number[] {
  const isLater = Number(earlier.length > 0);
  const before = isLater ? degreeOf(earlier[earlier.length - 1]) : 0;
  const degree = coder.unary(2, 2, [3479 + 2 * (3 * isLater + before), 3491 + 2 * (16 * isLater + size)]);
  const levels = new Array<number>(TERMS).fill(0);
  let total = 0;
  for (const term of ORDERS[degree]) {
    const kind = 3 * isLater + DEGREES[term];
    const hint = isLater ? sizeClass(earlier.reduce((sum, channel) => sum + Math.abs(channel[term]), 0)) : term;
    levels[term] = coder.signed([
      3555 + 16 * (3 * kind + degree),
      3843 + 16 * (16 * kind + size),
      5379 + 16 * (8 * kind + sizeClass(total)),
      6147 + 16 * (8 * kind + hint),
    ]);
    total += Math.abs(levels[term]);
  }
  return levels;
}

function degreeOf(levels: number[]): number {
  return levels.reduce((degree, level, term) => (level ? DEGREES[term] : degree), 0);
}
