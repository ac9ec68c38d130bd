// The colour conversions work in place on three planes that lie end to end (docs/format.md, sections 9 and 16). Each
// plane takes `bytes`, which must be a whole number of 16-byte vectors.

/** A plane has this value where there is no light. The format fixes this value. */
const BLACK: f32 = -148;

/** Multiply each pixel's three values by `matrix`, which points at nine f32 values in reading order. */
export function turn(planes: usize, bytes: i32, matrix: usize): void {
  for (let at = planes; at < planes + bytes; at += 16) {
    const first = v128.load(at);
    const second = v128.load(at + bytes);
    const third = v128.load(at + 2 * bytes);
    v128.store(at, mix(matrix, first, second, third));
    v128.store(at + bytes, mix(matrix + 12, first, second, third));
    v128.store(at + 2 * bytes, mix(matrix + 24, first, second, third));
  }
}

function mix(row: usize, first: v128, second: v128, third: v128): v128 {
  const two = f32x4.add(f32x4.mul(v128.load32_splat(row), first), f32x4.mul(v128.load32_splat(row, 4), second));
  return f32x4.add(two, f32x4.mul(v128.load32_splat(row, 8), third));
}

/** Replace each value v by max(v − BLACK, 0)². */
export function squareLight(planes: usize, bytes: i32): void {
  for (let at = planes; at < planes + 3 * bytes; at += 16) {
    const root = f32x4.pmax(f32x4.sub(v128.load(at), f32x4.splat(BLACK)), f32x4.splat(0));
    v128.store(at, f32x4.mul(root, root));
  }
}

/** Replace each value v by √max(v, 0) + BLACK, which reverses `squareLight`. */
export function unsquareLight(planes: usize, bytes: i32): void {
  for (let at = planes; at < planes + 3 * bytes; at += 16) {
    v128.store(at, f32x4.add(f32x4.sqrt(f32x4.pmax(v128.load(at), f32x4.splat(0))), f32x4.splat(BLACK)));
  }
}
