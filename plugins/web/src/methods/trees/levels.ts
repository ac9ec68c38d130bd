// Sections 6 and 7: what the contexts of levels have in common.

import { PLANE_TERMS } from "./tree.js";

/** For each channel, one for each of three functions. */
export type Levels = number[];

export function noLevels(channels: number): Levels {
  return channels === 1 ? [0, 0, 0] : [0, 0, 0, 0, 0, 0, 0, 0, 0];
}

/** Tells the first channel from the others, and the first function from the others. */
export function kindOf(at: number): number {
  return (at >= PLANE_TERMS ? 2 : 0) + (at % PLANE_TERMS > 0 ? 1 : 0);
}

export function totalSize(levels: Levels, start: number, stop: number, stride: number): number {
  let total = 0;
  for (let at = start; at < stop; at += stride) total += Math.abs(levels[at]);
  return total;
}
