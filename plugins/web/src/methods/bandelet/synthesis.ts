// Synthesis turns one channel's `bandelet` coefficients into its plane (docs/format.md, section 10).

import type { Size } from "../../canvas.js";
import { levelCount, levelSize } from "../../coding/wavelet/bands.js";
import { mergeLevel } from "../../coding/wavelet/lifting.js";
import { HIGH, PLAIN, type ShiftFilter, WOVEN } from "./filters.js";
import { ACROSS, CELL, cornerOf, DOWN, type Square, slopeAt } from "./flow.js";
import { Strip, type View } from "./strip.js";

// Only this many of the finest levels follow the flow, and only if both sides are long enough. The format fixes these
// values.
const WARPED_LEVELS = 3;
const MIN_WARPED_SIDE = 17;

/** A `Level` views one level of the pyramid so that a given course runs down it. */
interface Level extends View {
  readonly index: number;
  readonly rows: number;
  readonly columns: number;
  /** The squares listed have that course, and take part in this level. */
  readonly squares: Square[];
}

/** Turn one channel's coefficients into its samples, in place. */
export function synthesiseAlongFlow(array: Float32Array, size: Size, squares: Square[]): void {
  for (let index = levelCount(size) - 1; index >= 0; index--) {
    const { height, width } = levelSize(size, index);
    if (!squares.length || index >= WARPED_LEVELS || Math.min(height, width) < MIN_WARPED_SIDE) {
      mergeLevel(array, size.width, { height, width });
      continue;
    }
    const facing = (course: number, rows: number, columns: number, rowStep: number, columnStep: number): Level => {
      const own = squares.filter((square) => square.course === course && index < square.levels);
      return { array, origin: 0, rowStep, columnStep, index, rows, columns, squares: own };
    };
    const across = facing(ACROSS, width, height, 1, size.width);
    const down = facing(DOWN, height, width, size.width, 1);
    for (const level of [across, down]) for (const square of level.squares) undoBandelets(level, square);
    warpedStrip(across, WOVEN).unlift(across, "both");
    warpedStrip(down, PLAIN).unlift(down, "none");
  }
}

function undoBandelets(level: Level, square: Square): void {
  const { along, aside } = cornerOf(square);
  const cell = CELL >> (level.index + 1);
  const top = along * cell;
  const left = Math.ceil(level.columns / 2) + aside * cell;
  const rows = Math.min(cell << square.rank, Math.ceil(level.rows / 2) - top);
  const columns = Math.min(cell << square.rank, level.columns - left);
  const { array, rowStep, columnStep } = level;
  const patch = { array, origin: top * rowStep + left * columnStep, rowStep, columnStep };
  for (let scale = square.depth - level.index - 1; scale >= 0; scale--) {
    const count = Math.ceil(rows / (1 << scale));
    if (count < 2 || columns < 1) continue;
    const strip = new Strip(count, columns, columns, HIGH);
    for (let y = 0; y < count; y++) {
      strip.shifts[y] = slopeAt(square, CELL * along + (y << (level.index + scale + 1))) << (scale + 1);
    }
    strip.unlift(patch, "rows");
  }
}

function warpedStrip(level: Level, filter: ShiftFilter): Strip {
  const cell = CELL >> level.index;
  const strip = new Strip(level.rows, level.columns, cell, filter);
  for (const square of level.squares) {
    const { along, aside } = cornerOf(square);
    const side = 1 << square.rank;
    const stop = Math.min(aside + side, strip.runs);
    for (let y = along * cell; y < Math.min((along + side) * cell, level.rows); y++) {
      strip.shifts.fill(slopeAt(square, y << level.index), y * strip.runs + aside, y * strip.runs + stop);
    }
  }
  return strip;
}
