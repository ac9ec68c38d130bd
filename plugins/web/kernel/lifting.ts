// The wavelet transform works by lifting (docs/format.md, section 9). A line's low-pass and high-pass samples are kept
// apart while it is lifted, so that neighbours fill whole vectors.

// The format fixes the two gains and the four lifting factors.
export const LOW_GAIN: f32 = 1.149604399;
export const HIGH_GAIN: f32 = 0.869864452;
const FACTORS = memory.data<f32>([-1.586134342, -0.052980118, 0.882911076, 0.443506852]);

export function liftFactor(lift: i32): f32 {
  return load<f32>(FACTORS + 4 * lift);
}

/** Undo one level of the transform in place. `spare` must have room for `height` × `width` floats. */
export function merge(plane: usize, stride: i32, height: i32, width: i32, spare: usize): void {
  for (let y = 0; y < height; y++) {
    const row = spare + 4 * y * width;
    const rowGain: f32 = height === 1 ? 1 : 2 * y < height ? HIGH_GAIN : LOW_GAIN;
    amplify(row, plane + 4 * y * stride, width, rowGain, HIGH_GAIN, LOW_GAIN);
    for (let lift = 3; lift >= 0; lift--) liftLine(row, width, 4, lift, -liftFactor(lift));
  }
  for (let lift = 3; lift >= 0; lift--) liftLine(spare, height, 4 * width, lift, -liftFactor(lift));
  for (let y = 0; y < height; y++) weave(plane + 4 * y * stride, spare + 4 * unwoven(y, height) * width, width);
}

/** Apply one level of the transform in place. `spare` must have room for `height` × `width` floats. */
export function split(plane: usize, stride: i32, height: i32, width: i32, spare: usize): void {
  for (let y = 0; y < height; y++) unweave(spare + 4 * unwoven(y, height) * width, plane + 4 * y * stride, width);
  for (let lift = 0; lift < 4; lift++) liftLine(spare, height, 4 * width, lift, liftFactor(lift));
  for (let y = 0; y < height; y++) {
    const row = spare + 4 * y * width;
    const rowGain: f32 = height === 1 ? 1 : 2 * y < height ? LOW_GAIN : HIGH_GAIN;
    for (let lift = 0; lift < 4; lift++) liftLine(row, width, 4, lift, liftFactor(lift));
    amplify(plane + 4 * y * stride, row, width, rowGain, LOW_GAIN, HIGH_GAIN);
  }
}

/**
 * Apply one lifting step to a line of `length` items of `size` bytes. An item is a sample of a row, or a whole row of a
 * level.
 */
function liftLine(lows: usize, length: i32, size: i32, lift: i32, factor: f32): void {
  if (length < 2) return;
  const lowBytes = ((length + 1) >> 1) * size;
  const highBytes = (length >> 1) * size;
  const highs = lows + lowBytes;
  const lastLow = highs - size;
  const lastHigh = highs + highBytes - size;
  if (lift & 1) {
    addPairs(lows, highs, highs, size, factor);
    addPairs(lows + size, highs, highs + size, highBytes - size, factor);
    if (length & 1) addPairs(lastLow, lastHigh, lastHigh, size, factor);
  } else {
    addPairs(highs, lows, lows + size, lowBytes - size, factor);
    if (!(length & 1)) addPairs(lastHigh, lastLow, lastLow, size, factor);
  }
}

function addPairs(target: usize, before: usize, after: usize, bytes: i32, factor: f32): void {
  const factors = f32x4.splat(factor);
  let at = 0;
  for (; at + 16 <= bytes; at += 16) {
    const pairs = f32x4.add(v128.load(before + at), v128.load(after + at));
    v128.store(target + at, f32x4.add(v128.load(target + at), f32x4.mul(factors, pairs)));
  }
  for (; at < bytes; at += 4) {
    store<f32>(target + at, load<f32>(target + at) + factor * (load<f32>(before + at) + load<f32>(after + at)));
  }
}

function amplify(target: usize, source: usize, width: i32, rowGain: f32, ofLows: f32, ofHighs: f32): void {
  const lowBytes = 4 * ((width + 1) >> 1);
  multiply(target, source, lowBytes, width === 1 ? rowGain : rowGain * ofLows);
  multiply(target + lowBytes, source + lowBytes, 4 * width - lowBytes, rowGain * ofHighs);
}

function multiply(target: usize, source: usize, bytes: i32, gain: f32): void {
  const gains = f32x4.splat(gain);
  let at = 0;
  for (; at + 16 <= bytes; at += 16) v128.store(target + at, f32x4.mul(v128.load(source + at), gains));
  for (; at < bytes; at += 4) store<f32>(target + at, load<f32>(source + at) * gain);
}

/** Return where the sample at `place` lies when a line's low-pass samples all come before its high-pass ones. */
function unwoven(place: i32, length: i32): i32 {
  return (place >> 1) + (place & 1) * ((length + 1) >> 1);
}

function weave(target: usize, source: usize, width: i32): void {
  const highStart = source + 4 * ((width + 1) >> 1);
  let x = 0;
  for (; x + 8 <= width; x += 8) {
    const lows = v128.load(source + 2 * x);
    const highs = v128.load(highStart + 2 * x);
    v128.store(target + 4 * x, v128.shuffle<f32>(lows, highs, 0, 4, 1, 5));
    v128.store(target + 4 * x, v128.shuffle<f32>(lows, highs, 2, 6, 3, 7), 16);
  }
  for (; x < width; x++) store<f32>(target + 4 * x, load<f32>(source + 4 * unwoven(x, width)));
}

function unweave(target: usize, source: usize, width: i32): void {
  for (let x = 0; x < width; x++) store<f32>(target + 4 * unwoven(x, width), load<f32>(source + 4 * x));
}
