// Masking measures how well a level's low-pass picture hides errors, and scales the quantiser's steps (docs/format.md,
// section 16).

// `height` and `width` are the size of the low-pass picture. The arrays here have a border, and their rows are whole
// vectors, `pitch` bytes apart.
let height = 0;
let width = 0;
let pitch = 0;
let masking: usize = 0;

function pitchFor(columns: i32): i32 {
  return 4 * ((columns + 7) & ~3);
}

/** Return how many bytes of `spare` memory `findMasking` needs. */
export function maskingBytes(rows: i32, columns: i32): i32 {
  return 3 * (rows + 3) * pitchFor(columns);
}

/**
 * Compute the masking of luma or, with `ofChroma`, of both chroma planes, which follow luma `planeBytes` apart. The
 * result is kept in `spare` for `scaleBand`.
 */
export function findMasking(
  luma: usize,
  planeBytes: i32,
  stride: i32,
  rows: i32,
  columns: i32,
  level: i32,
  ofChroma: bool,
  spare: usize,
): void {
  height = rows;
  width = columns;
  pitch = pitchFor(columns);
  const arrayBytes = (rows + 3) * pitch;
  masking = spare + pitch + 16;
  const lows = masking + arrayBytes;
  const energy = lows + arrayBytes;
  memory.fill(energy, 0, rows * pitch);
  addEnergy(energy, lows, luma, stride, ofChroma ? 0.25 : 1);
  if (ofChroma) {
    addEnergy(energy, lows, luma + planeBytes, stride, 2);
    addEnergy(energy, lows, luma + 2 * planeBytes, stride, 1);
  }
  fillBorder(energy);
  for (let y = 0; y < rows; y++) {
    maskRow(masking + y * pitch, energy + y * pitch, luma + 4 * y * stride, <f32>1 / <f32>(2 << level), ofChroma);
  }
}

/** Turn a band's quantised values into coefficients, in place, by multiplying them by `step` and the masking. */
export function scaleBand(band: usize, stride: i32, rows: i32, columns: i32, step: f32): void {
  const steps = f32x4.splat(step);
  for (let y = 0; y < rows; y++) {
    const row = band + 4 * y * stride;
    const masks = masking + y * pitch;
    let at = 0;
    for (; at + 16 <= 4 * columns; at += 16) {
      v128.store(row + at, f32x4.mul(v128.load(row + at), f32x4.mul(v128.load(masks + at), steps)));
    }
    for (; at < 4 * columns; at += 4) store<f32>(row + at, load<f32>(row + at) * (load<f32>(masks + at) * step));
  }
}

function fillBorder(array: usize): void {
  for (let row = array; row < array + height * pitch; row += pitch) {
    store<f32>(row - 4, load<f32>(row));
    store<f32>(row + 4 * width, load<f32>(row + 4 * width - 4));
  }
  const first = array - 4;
  memory.copy(first - pitch, first, 4 * width + 8);
  memory.copy(first + height * pitch, first + (height - 1) * pitch, 4 * width + 8);
}

/** Add each sample's weighted squared differences from its four neighbours to `energy`. `lows` is scratch memory. */
function addEnergy(energy: usize, lows: usize, plane: usize, stride: i32, weight: f32): void {
  for (let y = 0; y < height; y++) memory.copy(lows + y * pitch, plane + 4 * y * stride, 4 * width);
  fillBorder(lows);
  const weights = f32x4.splat(weight);
  for (let row = 0; row < height * pitch; row += pitch) {
    for (let at = row; at < row + 4 * width; at += 16) {
      const low = v128.load(lows + at);
      let sum = v128.load(energy + at);
      sum = f32x4.add(sum, contrast(low, lows + at - pitch, weights));
      sum = f32x4.add(sum, contrast(low, lows + at + pitch, weights));
      sum = f32x4.add(sum, contrast(low, lows + at + 4, weights));
      sum = f32x4.add(sum, contrast(low, lows + at - 4, weights));
      v128.store(energy + at, sum);
    }
  }
}

function contrast(low: v128, neighbour: usize, weights: v128): v128 {
  const difference = f32x4.sub(low, v128.load(neighbour));
  return f32x4.mul(f32x4.mul(difference, difference), weights);
}

function maskRow(target: usize, energy: usize, luma: usize, gain: f32, ofChroma: bool): void {
  for (let at = 0; at < 4 * width; at += 16) {
    const blurred = blur(blurDown(energy + at - 4), blurDown(energy + at + 4), blurDown(energy + at));
    const texture = f32x4.add(f32x4.splat(1), f32x4.mul(blurred, f32x4.splat((gain * gain) / 2048)));
    const mean = f32x4.mul(f32x4.mul(v128.load(luma + at), f32x4.splat(gain)), f32x4.splat(1.0 / 128));
    const light = f32x4.add(f32x4.pmax(mean, f32x4.splat(-1)), f32x4.splat(1.25));
    const hidden = f32x4.mul(ofChroma ? texture : f32x4.mul(texture, texture), light);
    v128.store(target + at, f32x4.sqrt(f32x4.sqrt(f32x4.sqrt(hidden))));
  }
}

function blurDown(at: usize): v128 {
  return blur(v128.load(at - pitch), v128.load(at + pitch), v128.load(at));
}

function blur(before: v128, after: v128, middle: v128): v128 {
  return f32x4.add(f32x4.add(f32x4.add(before, after), middle), middle);
}
