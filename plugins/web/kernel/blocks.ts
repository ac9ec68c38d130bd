// The strip kernel draws the pixels of one block of a tree, and converts colours to bytes (docs/format.md,
// sections 5 and 3). It is compiled separately, so that a preview need not load the wavelet kernel.

const SIDE = 8;
const ROW_BYTES = 4 * SIDE;
const BLOCK_BYTES = SIDE * ROW_BYTES;
/** No tree is deeper than this. The format fixes this value. */
const MAX_DEPTH = 255;
const MAX_CHANNELS = 3;

/** Blocks are drawn into a strip that is this many pixels wide and one block tall, with a plane per channel. */
export const STRIP_WIDTH = 256;
const STRIP_ROW_BYTES = 4 * STRIP_WIDTH;
export const STRIP = (__heap_base + 63) & ~63;
/** The next three arrays hold the x offsets, y offsets and squared distances of a block's pixels from its centre. */
const OFFSETS_X = STRIP + MAX_CHANNELS * SIDE * STRIP_ROW_BYTES;
const OFFSETS_Y = OFFSETS_X + ROW_BYTES;
const RADII = OFFSETS_Y + ROW_BYTES;
/** The weights are a stack of blocks. The block at level 0 is all ones, and is never overwritten. */
const WEIGHTS = RADII + BLOCK_BYTES;
export const COLOURS = WEIGHTS + (MAX_DEPTH + 2) * BLOCK_BYTES;
const PLANE_BYTES = SIDE * STRIP_ROW_BYTES;
const END = COLOURS + PLANE_BYTES;

memory.grow(i32(END >> 16) + 1 - memory.size());

/** Set the distances between neighbouring output pixels, measured in the piece's pixels. */
export function setSteps(stepX: f32, stepY: f32): void {
  for (let pixel = 0; pixel < SIDE * SIDE; pixel++) {
    const x = (f32(pixel % SIDE) - 3.5) * stepX;
    const y = (f32(pixel / SIDE) - 3.5) * stepY;
    store<f32>(OFFSETS_X + 4 * (pixel % SIDE), x);
    store<f32>(OFFSETS_Y + 4 * (pixel / SIDE), y);
    store<f32>(RADII + 4 * pixel, x * x + y * y);
    store<f32>(WEIGHTS + 4 * pixel, 1);
  }
}

/**
 * Divide the weights at level `from` between the sides of a cut. The second side's share goes to level `to`, and the
 * first side's to level `to` + 1.
 */
export function share(from: i32, to: i32, slopeX: f32, slopeY: f32, bow: f32, centre: f32): void {
  const one = f32x4.splat(1);
  for (let half = 0; half < ROW_BYTES; half += 16) {
    const ofColumns = f32x4.mul(v128.load(OFFSETS_X + half), f32x4.splat(slopeX));
    for (let y = 0; y < SIDE; y++) {
      const at = y * ROW_BYTES + half;
      const bowed = f32x4.sub(f32x4.splat(centre), f32x4.mul(v128.load(RADII + at), f32x4.splat(bow)));
      const ramp = f32x4.pmin(f32x4.pmax(f32x4.add(tilt(ofColumns, y, slopeY), bowed), f32x4.splat(0)), one);
      const first = f32x4.mul(f32x4.mul(ramp, ramp), f32x4.sub(f32x4.splat(3), f32x4.add(ramp, ramp)));
      const weight = v128.load(WEIGHTS + from * BLOCK_BYTES + at);
      v128.store(WEIGHTS + to * BLOCK_BYTES + at, f32x4.mul(weight, f32x4.sub(one, first)));
      v128.store(WEIGHTS + to * BLOCK_BYTES + at, f32x4.mul(weight, first), BLOCK_BYTES);
    }
  }
}

/** Add a plane, multiplied by the weights at `level`, to the block of the strip that starts at `column`. */
export function addPlane(channel: i32, column: i32, level: i32, centre: f32, slopeX: f32, slopeY: f32): void {
  const block = STRIP + channel * SIDE * STRIP_ROW_BYTES + 4 * column;
  for (let half = 0; half < ROW_BYTES; half += 16) {
    const ofColumns = f32x4.mul(v128.load(OFFSETS_X + half), f32x4.splat(slopeX));
    for (let y = 0; y < SIDE; y++) {
      const value = f32x4.add(tilt(ofColumns, y, slopeY), f32x4.splat(centre));
      const weight = v128.load(WEIGHTS + level * BLOCK_BYTES + y * ROW_BYTES + half);
      const at = block + y * STRIP_ROW_BYTES + half;
      v128.store(at, f32x4.add(v128.load(at), f32x4.mul(value, weight)));
    }
  }
}

/** Convert the strip's planes from opponent colours to RGB, and store three bytes per pixel in `COLOURS`. */
export function toColours(): void {
  for (let at = 0, to = COLOURS; at < PLANE_BYTES; at += 16, to += 12) {
    const light = f32x4.mul(v128.load(STRIP + at), f32x4.splat(f32(1 / sqrt<f64>(3))));
    const warm = f32x4.mul(v128.load(STRIP + at, PLANE_BYTES), f32x4.splat(f32(1 / sqrt<f64>(2))));
    const purple = f32x4.mul(v128.load(STRIP + at, 2 * PLANE_BYTES), f32x4.splat(f32(1 / sqrt<f64>(6))));
    const sum = f32x4.add(light, purple);
    const redAndGreen = i16x8.narrow_i32x4_s(
      toLevels(f32x4.add(sum, warm)),
      toLevels(f32x4.sub(f32x4.sub(light, purple), purple)),
    );
    const blue = toLevels(f32x4.sub(sum, warm));
    const bytes = i8x16.narrow_i16x8_u(redAndGreen, i16x8.narrow_i32x4_s(blue, blue));
    v128.store(to, i8x16.shuffle(bytes, bytes, 0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11, 0, 0, 0, 0));
  }
}

/** Return `value` + 128.5, truncated to integers. The caller's narrowing to bytes clamps the result. */
function toLevels(value: v128): v128 {
  return i32x4.trunc_sat_f32x4_s(f32x4.add(value, f32x4.splat(128.5)));
}

function tilt(ofColumns: v128, y: i32, slopeY: f32): v128 {
  return f32x4.add(ofColumns, f32x4.mul(v128.load32_splat(OFFSETS_Y + 4 * y), f32x4.splat(slopeY)));
}
