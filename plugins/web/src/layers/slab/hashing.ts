// The slab coders hash patterns of neighbours into contexts (docs/format.md, section 14).

import { hash } from "../../numbers.js";

/** The format fixes this value. */
export const MIXER = 0x2f0b4c47;

/** Mix `value` into a hash, and return 31 bits. `state` is treated as an unsigned 32-bit integer. */
export function mix(state: number, value: number): number {
  return (Math.imul(state ^ (state >>> 15), MIXER) + value) & 0x7fffffff;
}

export function pattern(mask: number, salt: number, size: number): number {
  return hash(mix(mask, Math.imul(salt, 0x3d4d51cb)), size);
}

export function countOnes(mask: number): number {
  const pairs = mask - ((mask >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
