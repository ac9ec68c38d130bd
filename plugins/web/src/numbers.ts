// The format's formulas use this notation (docs/format.md, section 1).

export const f32 = Math.fround;

/** Return the number of binary digits of an integer under 2⁵³, or 0 if it is not positive. */
export function bits(n: number): number {
  if (n < 0x100000000) return n > 0 ? 32 - Math.clz32(n) : 0;
  return 64 - Math.clz32(n / 0x100000000);
}

export function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}

/** Return a `size`-bit hash of the lowest 32 bits of `pattern`. */
export function hash(pattern: number, size: number): number {
  return Math.imul(pattern, 0x9e3779b1) >>> (32 - size);
}
