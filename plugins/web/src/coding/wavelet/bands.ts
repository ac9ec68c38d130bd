// The wavelet transform splits a picture into levels, each with three bands (docs/format.md, section 9).

import type { Size } from "../../canvas.js";
import { bits } from "../../numbers.js";

export interface Band extends Size {
  readonly top: number;
  readonly left: number;
  readonly orientation: number;
  /** The scale is the band's level, capped at 4. It is 5 for band 0, which is the last low-pass sample. */
  readonly scale: number;
  /** The low-pass part of the band's level has this size. No band of that level is larger. */
  readonly lows: Size;
}

const ONE_SAMPLE: Size = { height: 1, width: 1 };

export function levelCount(size: Size): number {
  return bits(Math.max(size.height, size.width) - 1);
}

/** Return the size of the area that a level splits. Level 0 is the finest. */
export function levelSize(size: Size, level: number): Size {
  return { height: ((size.height - 1) >> level) + 1, width: ((size.width - 1) >> level) + 1 };
}

export function levelBands(size: Size, level: number): Band[] {
  const whole = levelSize(size, level);
  const lows = levelSize(size, level + 1);
  return [0, 1, 2].map((orientation) => {
    const top = orientation === 0 ? 0 : lows.height;
    const left = orientation === 1 ? 0 : lows.width;
    const height = top ? whole.height - top : lows.height;
    const width = left ? whole.width - left : lows.width;
    return { height, width, top, left, orientation, scale: Math.min(level, 4), lows };
  });
}

/** Return every band in the order that the format numbers them, from coarse to fine. */
export function allBands(size: Size): Band[] {
  const bands: Band[] = [{ height: 1, width: 1, top: 0, left: 0, orientation: 2, scale: 5, lows: ONE_SAMPLE }];
  for (let level = levelCount(size) - 1; level >= 0; level--) bands.push(...levelBands(size, level));
  return bands;
}
