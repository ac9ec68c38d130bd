// The `gw` and `bsp` methods share these helpers for the contexts of their levels (docs/format.md, sections 6 and 7).

import { PLANE_TERMS } from "./tree.js";

/** Levels are quantised coefficients. Each channel has three, one per function. */
export type Levels = number[];

export function noLevels(channels: number): Levels {
  return channels === 1 ? [0, 0, 0] : [0, 0, 0, 0, 0, 0, 0, 0, 0];
}

/**
 * Return a context from 0 to 3 that tells the first channel from the others, and the first function from the others.
 */
export function kindOf(at: number): number {
  return (at >= PLANE_TERMS ? 2 : 0) + (at % PLANE_TERMS > 0 ? 1 : 0);
}

export function totalSize(levels: Levels, start: number, stop: number, stride: number): number {
  let total = 0;
  for (let at = start; at < stop; at += stride) total += Math.abs(levels[at]);
  return total;
}
