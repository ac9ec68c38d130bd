// This kernel reads the planes of a `wavefront` layer (docs/format.md, section 14). At each step it predicts four lanes
// at once, reads their tokens one by one, and adds the errors four at once. Idle lanes and holes are mended afterwards.

// The format fixes these values.
const LANES = 32;
const SKEW = 3;
const MARGIN = 2;
const MAX_TAPS = 32;
const CLASSIFYING_TAPS = 6;
const EARLY_BITS = 13;
const MAX_STATE_BITS = 12;

/** A step has a row of values and a row of errors. Each has the lanes from -2 on, and room for a last whole vector. */
const ERRORS = 4 * 40;
export const STEP_BYTES = 2 * ERRORS;
/** This bit of an entry in a table says that the token has more raw bits than come early. */
const HAS_LATE_BITS = 1 << 28;
const ONE = 0x3f800000;

// These are the offsets of a cell's neighbours, in bytes.
const W = -STEP_BYTES;
const N = -SKEW * STEP_BYTES - 4;
const NW = N + W;
const NE = N - W;

/** Each tap has a 16-bit weight per class, so that one swizzle looks up the weights of four lanes. */
export const WEIGHTS = 1024;
export const SIZE_WEIGHTS = WEIGHTS + 16 * MAX_TAPS;
/** Each tap has the offsets of its two cells. */
export const TAPS = SIZE_WEIGHTS + 4 * 16;
export const STATES = TAPS + 8 * MAX_TAPS;
// Each of these arrays has a number per lane, for the current step.
const SUMS = STATES + 4 * LANES;
const PICKS = SUMS + 4 * LANES;
const SIZES = PICKS + 4 * LANES;
const PREDICTIONS = SIZES + 4 * LANES;
const FRACTIONS = PREDICTIONS + 4 * LANES;
const ENTRIES = FRACTIONS + 4 * LANES;
const LENGTHS = ENTRIES + 4 * LANES;
const FOLDED = LENGTHS + 4 * LANES;
const COLUMNS = FOLDED + 4 * LANES;
const ROWS = COLUMNS + 4 * LANES;
const PLACES = ROWS + 4 * LANES;
/** Memory from this address on belongs to the caller. */
export const WORKSPACE = PLACES + 4 * LANES;

let height = 0;
let width = 0;
let lanes = 0;
let period = 0;
let precision = 0;
let stream: usize = 0;
let position: u32 = 0;

let taps = 0;
let threshold = 0;
let least = 0;
let greatest = 0;
let hasHole = false;
let hole = 0;
/** The cells of the first reference lie at this offset. */
let reference = 0;
let hasReference = false;
let perOctave = 0;
let firstLevel = 0;
let levels = 0;
let splitLevels = 0;
let table: usize = 0;

/** Describe the layer, whose bits are at `data`, and read each lane's first state. */
export function openLayer(rows: i32, columns: i32, laneCount: i32, slotBits: i32, data: usize): void {
  height = rows;
  width = columns;
  lanes = laneCount;
  period = columns + 2 * MARGIN;
  precision = slotBits;
  stream = data;
  position = load<u8>(data) ? ctz<u32>(load<u8>(data)) + 1 : 0;
  for (let lane = 0; lane < lanes; lane++) store<i32>(STATES + 4 * lane, take(precision));
}

export function setPrediction(tapCount: i32, busyLevel: i32, low: i32, high: i32, hides: bool, hidden: i32): void {
  taps = tapCount;
  threshold = busyLevel;
  least = low;
  greatest = high;
  hasHole = hides;
  hole = hidden;
}

export function setContexts(scale: i32, first: i32, count: i32, split: i32, tables: usize): void {
  perOctave = scale;
  firstLevel = first;
  levels = count;
  splitLevels = split;
  table = tables;
}

export function setReference(exists: bool, offset: i32): void {
  hasReference = exists;
  reference = offset;
}

/** Give so many steps the cells that lie outside a plane. `cells` is the address of lane 0 at the first of them. */
export function blankSteps(cells: usize, steps: i32): void {
  for (let at = cells; at < cells + steps * STEP_BYTES; at += STEP_BYTES) {
    for (let lane = -MARGIN; lane <= LANES; lane++) {
      store<i32>(at + 4 * lane, 0);
      store<i32>(at + 4 * lane, ONE, ERRORS);
    }
  }
}

/** Read a plane's values into `values`, and return the position after it. Reading stops once it is past bit `end`. */
export function readPlane(cells: usize, steps: i32, values: usize, end: u32): u32 {
  // The lanes that a layer does not use start past the plane's end, and so are always idle.
  for (let lane = 0; lane < LANES; lane++) {
    store<i32>(COLUMNS + 4 * lane, -SKEW * lane);
    store<i32>(ROWS + 4 * lane, lane < lanes ? lane : height);
  }
  for (let step = 0, at = cells; step < steps && position <= end; step++, at += STEP_BYTES) {
    const busy = predictStep(at);
    readTokens();
    const pixels = busy & ~addErrors(at);
    storePixels(at, pixels, values);
    for (let rest = ~pixels & (-1 >>> (LANES - lanes)); rest; rest &= rest - 1) {
      const lane = 4 * ctz(rest);
      mendCell(at + lane, lane, (busy & rest & -rest) !== 0, values);
    }
    moveOn();
    copyCell(at + 4 * lanes, N);
    for (let up = 1; up <= MARGIN; up++) {
      const isAbovePlane = step + SKEW * up + MARGIN < period;
      copyCell(at - 4 * up, isAbovePlane ? 4 * up : 4 * lanes - (period - SKEW * lanes) * STEP_BYTES);
    }
  }
  return position;
}

/** Look up each of a plane's values in `keys`, whose last index is `span`, and store it in every `stride`th byte. */
export function storeBytes(values: usize, keys: usize, span: i32, bytes: usize, stride: i32): void {
  for (const end = values + 4 * height * width; values < end; values += 4, bytes += stride) {
    const value = load<i32>(values);
    const index: i32 = u32(value) <= u32(span) ? value : value < 0 ? 0 : span;
    store<u8>(bytes, load<u8>(keys + index));
  }
}

function take(count: i32): i32 {
  const word = load<u32>(stream + (position >> 3)) >> (position & 7);
  position += count;
  return word & ((1 << count) - 1);
}

function difference(plus: v128, minus: v128): v128 {
  return f32x4.convert_i32x4_s(i32x4.sub(plus, minus));
}

function tap(at: usize, plus: i32, minus: i32): v128 {
  return difference(v128.load(at + plus), v128.load(at + minus));
}

function addProduct(sum: v128, weights: v128, picks: v128, value: v128): v128 {
  return f32x4.add(sum, f32x4.mul(f32x4.convert_i32x4_s(i8x16.swizzle(weights, picks)), value));
}

function addWeighted(sum: v128, number: i32, picks: v128, value: v128): v128 {
  return addProduct(sum, v128.load(WEIGHTS + 16 * number), picks, value);
}

function clamp(values: v128, low: i32, high: i32): v128 {
  return i32x4.min_s(i32x4.max_s(values, i32x4.splat(low)), i32x4.splat(high));
}

/** Return the byte indices that put the weight of each lane's class in the upper half of that lane. */
function picksOfClass(across: v128, down: v128): v128 {
  const isBusy = i32x4.ge_s(i32x4.shr_s(f32x4.add(across, down), 20), i32x4.splat(threshold + 8 * 127));
  let classes = i32x4.sub(v128.and(isBusy, i32x4.splat(4)), f32x4.lt(f32x4.mul(down, f32x4.splat(0.5)), across));
  classes = i32x4.sub(i32x4.sub(classes, f32x4.lt(down, across)), f32x4.lt(f32x4.add(down, down), across));
  return i32x4.add(i32x4.mul(classes, i32x4.splat(0x02020000)), i32x4.splat(0x01008080));
}

/** Start the sums of the four lanes from the cell `at` with the taps that choose their classes, and size them up. */
function classify(at: usize, lane: i32): void {
  const north = tap(at, N, NW);
  const west = tap(at, NW, W);
  const northEast = tap(at, NE, N);
  const farWest = tap(at, 2 * W, W);
  const farNorth = tap(at, 2 * N, N);
  const farEast = tap(at, N + NE, NE);
  const picks = picksOfClass(
    f32x4.add(f32x4.add(f32x4.abs(north), f32x4.abs(northEast)), f32x4.abs(farWest)),
    f32x4.add(f32x4.add(f32x4.abs(west), f32x4.abs(farNorth)), f32x4.abs(farEast)),
  );
  let sum = addWeighted(addWeighted(f32x4.splat(0), 0, picks, north), 1, picks, west);
  sum = addWeighted(addWeighted(sum, 2, picks, northEast), 3, picks, farWest);
  v128.store(lane, addWeighted(addWeighted(sum, 4, picks, farNorth), 5, picks, farEast), SUMS);
  v128.store(lane, picks, PICKS);
  v128.store(lane, expectedSizes(at, north, west, northEast), SIZES);
}

/** Add the other taps to the sums of eight lanes. Two vectors share the work of fetching each tap. */
function addTaps(at: usize, lane: i32): void {
  const firstPicks = v128.load(lane, PICKS);
  const secondPicks = v128.load(lane, PICKS + 16);
  let first = v128.load(lane, SUMS);
  let second = v128.load(lane, SUMS + 16);
  for (let place = 8 * CLASSIFYING_TAPS, end = 8 * taps; place < end; place += 8) {
    const plus = at + load<i32>(place, TAPS);
    const minus = at + load<i32>(place, TAPS + 4);
    const weights = v128.load(2 * place, WEIGHTS);
    first = addProduct(first, weights, firstPicks, difference(v128.load(plus), v128.load(minus)));
    second = addProduct(second, weights, secondPicks, difference(v128.load(plus, 16), v128.load(minus, 16)));
  }
  v128.store(lane, first, SUMS);
  v128.store(lane, second, SUMS + 16);
}

/** Store the predictions, fractions and entries of the table for the four lanes from the cell `at`. */
function predict(at: usize, lane: i32, isBusy: v128): void {
  // The weights were 2²⁰ times too large. Scaling by a power of two changes no rounding.
  let sum = f32x4.mul(v128.load(lane, SUMS), f32x4.splat(1 / f32(1 << 20)));
  sum = f32x4.pmin(f32x4.pmax(sum, f32x4.splat(-f32(1 << 30))), f32x4.splat(f32(1 << 30)));
  const rounded = i32x4.add(i32x4.trunc_sat_f32x4_s(sum), i32x4.splat(8));
  const fractions = i32x4.sub(v128.and(rounded, i32x4.splat(15)), i32x4.splat(8));
  v128.store(lane, clamp(i32x4.add(v128.load(at + W), i32x4.shr_s(rounded, 4)), least, greatest), PREDICTIONS);
  v128.store(lane, fractions, FRACTIONS);
  const contexts = contextsOf(at, v128.load(lane, SIZES), fractions);
  const states = v128.load(lane, STATES);
  const offsets = v128.and(i32x4.shl(i32x4.add(i32x4.shl(contexts, precision), states), 2), isBusy);
  let entries = v128.load32_zero(table + i32x4.extract_lane(offsets, 0));
  entries = v128.load32_lane(table + i32x4.extract_lane(offsets, 1), entries, 1);
  entries = v128.load32_lane(table + i32x4.extract_lane(offsets, 2), entries, 2);
  entries = v128.load32_lane(table + i32x4.extract_lane(offsets, 3), entries, 3);
  // An idle lane gets an entry that reads no bits and keeps its state.
  entries = v128.bitselect(entries, i32x4.shl(field(states, 0, 4095), 12), isBusy);
  v128.store(lane, entries, ENTRIES);
  v128.store(lane, i32x4.add(field(entries, 0, 15), field(entries, 24, 15)), LENGTHS);
}

function addTerm(sum: v128, term: i32, value: v128): v128 {
  return f32x4.add(sum, f32x4.mul(v128.load32_splat(SIZE_WEIGHTS + 4 * term), value));
}

function errorsAt(at: usize): v128 {
  return v128.load(at, ERRORS);
}

function expectedSizes(at: usize, north: v128, west: v128, northEast: v128): v128 {
  let size = addTerm(v128.load32_splat(SIZE_WEIGHTS), 1, f32x4.abs(north));
  size = addTerm(addTerm(size, 2, f32x4.abs(west)), 3, f32x4.abs(northEast));
  size = addTerm(addTerm(size, 4, errorsAt(at + W)), 5, errorsAt(at + N));
  size = addTerm(addTerm(size, 6, errorsAt(at + NW)), 7, errorsAt(at + NE));
  size = addTerm(addTerm(size, 8, errorsAt(at + 2 * W)), 9, errorsAt(at + 2 * N));
  if (!hasReference) return size;
  const there = at + reference;
  size = addTerm(addTerm(addTerm(size, 10, errorsAt(there)), 11, errorsAt(there + W)), 12, errorsAt(there + N));
  return addTerm(addTerm(size, 13, errorsAt(there - W)), 14, errorsAt(there - N));
}

function marksAt(at: usize, bit: i32): v128 {
  return i32x4.shl(v128.and(errorsAt(at), i32x4.splat(1)), bit);
}

function contextsOf(at: usize, sizes: v128, fractions: v128): v128 {
  const scaled = i32x4.mul(i32x4.sub(i32x4.shr_s(sizes, 15), i32x4.splat(256 * 127)), i32x4.splat(perOctave));
  const level = clamp(i32x4.sub(i32x4.shr_s(scaled, 8), i32x4.splat(firstLevel)), 0, levels - 1);
  const split = i32x4.splat(splitLevels);
  const byFraction = i32x4.sub(i32x4.add(level, level), i32x4.gt_s(i32x4.abs(fractions), i32x4.splat(3)));
  const contexts = v128.bitselect(byFraction, i32x4.add(level, split), i32x4.lt_s(level, split));
  if (!hasHole) return contexts;
  let pattern = v128.or(v128.or(marksAt(at + W, 0), marksAt(at + N, 1)), marksAt(at + NW, 2));
  pattern = v128.or(pattern, marksAt(at + NE, 3));
  if (hasReference) pattern = v128.or(pattern, marksAt(at + reference, 4));
  const byPattern = i32x4.add(pattern, i32x4.splat(levels + splitLevels - 1));
  return v128.bitselect(contexts, byPattern, i32x4.eq(pattern, i32x4.splat(0)));
}

/** Predict every lane, and return a bit for each that is at a pixel. The others are idle. */
function predictStep(at: usize): i32 {
  for (let lane = 0; lane < 4 * lanes; lane += 16) classify(at + lane, lane);
  for (let lane = 0; lane < 4 * lanes; lane += 32) addTaps(at + lane, lane);
  let busy = 0;
  for (let lane = 0; lane < 4 * lanes; lane += 16) {
    const x = v128.load(lane, COLUMNS);
    const y = v128.load(lane, ROWS);
    const isBusy = v128.and(i32x4.lt_u(x, i32x4.splat(width)), i32x4.lt_s(y, i32x4.splat(height)));
    predict(at + lane, lane, isBusy);
    v128.store(lane, i32x4.shl(i32x4.add(i32x4.mul(y, i32x4.splat(width)), x), 2), PLACES);
    busy |= i32x4.bitmask(isBusy) << (lane >> 2);
  }
  return busy;
}

/**
 * Read each lane's next state and its raw bits. From its lowest bit, an entry of a table has the bits to read for
 * the state (4), the token's raw bits (5) and leading bits (3), the least next state (12), and how many of the raw bits
 * come early (4). A hole's entry is negative.
 */
function readTokens(): void {
  const bits = stream;
  let at = position;
  // Only the position passes from lane to lane, so this loop does no more than fetch each lane's bits.
  for (let lane = 0, end = 4 * lanes; lane < end; lane += 4) {
    store<u32>(lane, load<u32>(bits + (at >> 3)) >> (at & 7), FOLDED);
    at += load<u32>(lane, LENGTHS);
  }
  position = at;
  let allEntries = i32x4.splat(0);
  for (let lane = 0; lane < 4 * lanes; lane += 16) {
    const entries = v128.load(lane, ENTRIES);
    const words = v128.load(lane, FOLDED);
    const stateBits = field(entries, 0, 15);
    const earlyCount = powersOfTwo(field(entries, 24, 15));
    const states = i32x4.add(field(entries, 12, 4095), lowBits(words, powersOfTwo(stateBits)));
    // Lanes cannot be shifted by different amounts, so they are multiplied up to a common shift.
    const raw = i32x4.shr_u(
      i32x4.mul(words, powersOfTwo(i32x4.sub(i32x4.splat(MAX_STATE_BITS), stateBits))),
      MAX_STATE_BITS,
    );
    v128.store(lane, states, STATES);
    v128.store(lane, v128.or(i32x4.mul(field(entries, 9, 7), earlyCount), lowBits(raw, earlyCount)), FOLDED);
    allEntries = v128.or(allEntries, entries);
  }
  if (v128.any_true(v128.and(allEntries, i32x4.splat(HAS_LATE_BITS)))) readLateBits();
}

function readLateBits(): void {
  for (let lane = 0; lane < 4 * lanes; lane += 4) {
    const entry = load<i32>(lane, ENTRIES);
    const lateBits = ((entry >> 4) & 31) - EARLY_BITS;
    if (lateBits <= 0) continue;
    const upper = (((entry >> 9) & 7) << lateBits) | take(lateBits);
    store<i32>(lane, (upper << EARLY_BITS) | (load<i32>(lane, FOLDED) & ((1 << EARLY_BITS) - 1)), FOLDED);
  }
}

function field(entries: v128, shift: i32, mask: i32): v128 {
  return v128.and(i32x4.shr_u(entries, shift), i32x4.splat(mask));
}

function lowBits(words: v128, counts: v128): v128 {
  return v128.and(words, i32x4.sub(counts, i32x4.splat(1)));
}

/** Return 2 to the power of each exponent under 23. Added to 2²³, such a power is the mantissa of the float. */
function powersOfTwo(exponents: v128): v128 {
  const floats = i32x4.add(i32x4.shl(exponents, 23), i32x4.splat(ONE));
  return v128.and(f32x4.add(floats, f32x4.splat(f32(1 << 23))), i32x4.splat((1 << 23) - 1));
}

/** Fill every lane's cell as if it were a pixel, and return a bit for each lane whose token is a hole. */
function addErrors(at: usize): i32 {
  let holes = 0;
  for (let lane = 0; lane < 4 * lanes; lane += 16) {
    const folded = v128.load(FOLDED + lane);
    const fractions = v128.load(FRACTIONS + lane);
    const flip = i32x4.ge_s(fractions, i32x4.splat(0));
    const unfolded = v128.xor(i32x4.shr_u(folded, 1), i32x4.shr_s(i32x4.shl(folded, 31), 31));
    const errors = i32x4.sub(v128.xor(unfolded, flip), flip);
    const sixteenths = f32x4.mul(f32x4.convert_i32x4_s(errors), f32x4.splat(16));
    const sizes = f32x4.add(f32x4.abs(f32x4.sub(sixteenths, f32x4.convert_i32x4_s(fractions))), f32x4.splat(1));
    v128.store(at + lane, i32x4.add(v128.load(PREDICTIONS + lane), errors));
    v128.store(at + lane, v128.and(sizes, i32x4.splat(-2)), ERRORS);
    holes |= i32x4.bitmask(v128.load(ENTRIES + lane)) << (lane >> 2);
  }
  return holes;
}

function storePixels(at: usize, pixels: i32, values: usize): void {
  for (let rest = pixels; rest; rest &= rest - 1) {
    const lane = 4 * ctz(rest);
    store<i32>(values + load<u32>(lane, PLACES), load<i32>(at + lane));
  }
}

function copyCell(at: usize, from: i32): void {
  store<i32>(at, load<i32>(at + from));
  store<i32>(at, load<i32>(at + from, ERRORS), ERRORS);
}

/** Fill the cell of a hole, or of an idle lane, from a neighbour. */
function mendCell(at: usize, lane: i32, isHole: bool, values: usize): void {
  if (isHole) {
    copyCell(at, load<i32>(at + N, ERRORS) & 1 ? W : N);
    store<i32>(at, load<i32>(at, ERRORS) | 1, ERRORS);
    store<i32>(values + load<u32>(PLACES + lane), hole);
  } else copyCell(at, load<i32>(ROWS + lane) >= height ? N : load<i32>(COLUMNS + lane) < 0 ? NE : W);
}

/** Move each lane one column on, or to the start of its next row. */
function moveOn(): void {
  for (let lane = 0; lane < 4 * lanes; lane += 16) {
    const x = i32x4.add(v128.load(COLUMNS + lane), i32x4.splat(1));
    const endsRow = i32x4.eq(x, i32x4.splat(width + MARGIN));
    v128.store(COLUMNS + lane, v128.bitselect(i32x4.splat(-MARGIN), x, endsRow));
    v128.store(ROWS + lane, i32x4.add(v128.load(ROWS + lane), v128.and(endsRow, i32x4.splat(lanes))));
  }
}
