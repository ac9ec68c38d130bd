// The slab coders take their neighbours from two fixed lists (docs/format.md, section 14, "Sheets").

import type { Neighbour } from "../sheet.js";

/** A pixel's context has this many lanes, each for one neighbour or feature. The format fixes this value. */
export const LANES = 32;

// biome-ignore format: a table
const EARLIER: Neighbour[] = [
  [0, -1], [1, 0], [1, -1], [1, 1], [0, -2], [2, 0], [1, -2], [1, 2],
  [2, -1], [2, 1], [2, -2], [2, 2], [0, -3], [3, 0], [1, -3], [1, 3],
  [3, -1], [3, 1], [2, -3], [2, 3], [3, -2], [3, 2], [0, -4], [4, 0],
  [1, -4], [1, 4], [4, -1], [4, 1], [3, -3], [3, 3], [2, -4], [2, 4],
];
// biome-ignore format: a table
const AROUND: Neighbour[] = [
  [0, 0], [0, -1], [1, 0], [0, 1], [-1, 0], [1, -1], [1, 1], [-1, -1], [-1, 1], [0, -2], [2, 0], [0, 2], [-2, 0],
];

/** Return the start of the format's list A: the nearest neighbours that come before a pixel in reading order. */
export function earlier(count: number): Neighbour[] {
  return EARLIER.slice(0, count);
}

/** Return the start of the format's list B: the pixel itself, then its nearest neighbours on all sides. */
export function around(count: number): Neighbour[] {
  return AROUND.slice(0, count);
}
