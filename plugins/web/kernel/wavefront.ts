// This kernel reads the planes of a `wavefront` layer (docs/format.md, section 14). It predicts four lanes at once, and
// then reads their tokens one by one.

// The format fixes these values.
const LANES = 32;
const SKEW = 3;
const MARGIN = 2;
const MAX_TAPS = 32;
const CLASSIFYING_TAPS = 6;
const EARLY_BITS = 13;

/** A step has a row of values and a row of errors. Each has the lanes from -2 on, and room for a last whole vector. */
const ERRORS = 4 * 40;
export const STEP_BYTES = 2 * ERRORS;
const ONE = 0x3f800000;

// These are the offsets of a cell's neighbours, in bytes.
const W = -STEP_BYTES;
const N = -SKEW * STEP_BYTES - 4;
const NW = N + W;
const NE = N - W;

/** Each tap has a 16-bit weight per class, so that one swizzle looks up the weights of four lanes. */
export const WEIGHTS = (__heap_base + 63) & ~63;
export const SIZE_WEIGHTS = WEIGHTS + 16 * MAX_TAPS;
/** Each tap has the offsets of its two cells. */
export const TAPS = SIZE_WEIGHTS + 4 * 16;
export const STATES = TAPS + 8 * MAX_TAPS;
// Each of these arrays has a number per lane, for the current step.
const PREDICTIONS = STATES + 4 * LANES;
const FRACTIONS = PREDICTIONS + 4 * LANES;
const CONTEXTS = FRACTIONS + 4 * LANES;
const ENTRIES = CONTEXTS + 4 * LANES;
const FOLDED = ENTRIES + 4 * LANES;
const COLUMNS = FOLDED + 4 * LANES;
const ROWS = COLUMNS + 4 * LANES;
/** Memory from this address on belongs to the caller. */
export const WORKSPACE = ROWS + 4 * LANES;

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
  for (let lane = 0; lane < lanes; lane++) {
    store<i32>(COLUMNS + 4 * lane, -SKEW * lane);
    store<i32>(ROWS + 4 * lane, lane);
  }
  for (let step = 0, at = cells; step < steps && position <= end; step++, at += STEP_BYTES) {
    for (let lane = 0; lane < lanes; lane += 4) predict(at + 4 * lane, 4 * lane);
    for (let lane = 0; lane < lanes; lane++) readToken(4 * lane);
    for (let lane = 0; lane < lanes; lane++) finishCell(at + 4 * lane, 4 * lane, values);
    copyCell(at + 4 * lanes, N);
    for (let up = 1; up <= MARGIN; up++) {
      const isAbovePlane = step + SKEW * up + MARGIN < period;
      copyCell(at - 4 * up, isAbovePlane ? 4 * up : 4 * lanes - (period - SKEW * lanes) * STEP_BYTES);
    }
  }
  return position;
}

function take(count: i32): i32 {
  const word = load<u32>(stream + (position >> 3)) >> (position & 7);
  position += count;
  return word & ((1 << count) - 1);
}

function tap(at: usize, plus: i32, minus: i32): v128 {
  return f32x4.convert_i32x4_s(i32x4.sub(v128.load(at + plus), v128.load(at + minus)));
}

function addWeighted(sum: v128, number: i32, picks: v128, value: v128): v128 {
  const weights = f32x4.convert_i32x4_s(i8x16.swizzle(v128.load(WEIGHTS + 16 * number), picks));
  return f32x4.add(sum, f32x4.mul(weights, value));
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

/** Store the predictions, fractions and contexts of the four lanes from the cell `at`. */
function predict(at: usize, lane: i32): void {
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
  sum = addWeighted(addWeighted(sum, 4, picks, farNorth), 5, picks, farEast);
  for (let number = CLASSIFYING_TAPS; number < taps; number++) {
    sum = addWeighted(sum, number, picks, tap(at, load<i32>(TAPS + 8 * number), load<i32>(TAPS + 8 * number, 4)));
  }
  // The weights were 2²⁰ times too large. Scaling by a power of two changes no rounding.
  sum = f32x4.mul(sum, f32x4.splat(1 / f32(1 << 20)));
  sum = f32x4.pmin(f32x4.pmax(sum, f32x4.splat(-f32(1 << 30))), f32x4.splat(f32(1 << 30)));
  const rounded = i32x4.add(i32x4.trunc_sat_f32x4_s(sum), i32x4.splat(8));
  const fractions = i32x4.sub(v128.and(rounded, i32x4.splat(15)), i32x4.splat(8));
  v128.store(PREDICTIONS + lane, clamp(i32x4.add(v128.load(at + W), i32x4.shr_s(rounded, 4)), least, greatest));
  v128.store(FRACTIONS + lane, fractions);
  v128.store(CONTEXTS + lane, contextsOf(at, expectedSizes(at, north, west, northEast), fractions));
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

function isIdle(lane: i32): bool {
  return load<u32>(COLUMNS + lane) >= u32(width) || load<i32>(ROWS + lane) >= height;
}

/**
 * Read a lane's next state and its first raw bits. From its lowest bit, an entry of a table has the bits to read for
 * the state (4), the token's raw bits (5) and leading bits (3), and the least next state (12). A hole's is negative.
 */
function readToken(lane: i32): void {
  if (isIdle(lane)) return;
  const entry = load<i32>(table + 4 * ((load<i32>(CONTEXTS + lane) << precision) + load<i32>(STATES + lane)));
  const rawBits = (entry >> 4) & 31;
  store<i32>(STATES + lane, ((entry >> 12) & 4095) + take(entry & 15));
  store<i32>(FOLDED + lane, (((entry >> 9) & 7) << rawBits) | take(min(rawBits, EARLY_BITS)));
  store<i32>(ENTRIES + lane, entry);
}

function copyCell(at: usize, from: i32): void {
  store<i32>(at, load<i32>(at + from));
  store<i32>(at, load<i32>(at + from, ERRORS), ERRORS);
}

/** Fill a lane's cell, store its pixel if it has one, and move the lane on. */
function finishCell(at: usize, lane: i32, values: usize): void {
  const x = load<i32>(COLUMNS + lane);
  const y = load<i32>(ROWS + lane);
  if (isIdle(lane)) copyCell(at, y >= height ? N : x < 0 ? NE : W);
  else store<i32>(values + 4 * (y * width + x), finishPixel(at, lane));
  const endsRow = x === width + MARGIN - 1;
  store<i32>(COLUMNS + lane, endsRow ? -MARGIN : x + 1);
  if (endsRow) store<i32>(ROWS + lane, y + lanes);
}

function finishPixel(at: usize, lane: i32): i32 {
  const entry = load<i32>(ENTRIES + lane);
  if (entry < 0) {
    copyCell(at, load<i32>(at + N, ERRORS) & 1 ? W : N);
    store<i32>(at, load<i32>(at, ERRORS) | 1, ERRORS);
    return hole;
  }
  const lateBits = ((entry >> 4) & 31) - EARLY_BITS;
  const folded = load<i32>(FOLDED + lane) | (lateBits > 0 ? take(lateBits) << EARLY_BITS : 0);
  const fraction = load<i32>(FRACTIONS + lane);
  const flip = ~(fraction >> 31);
  const error = ((folded >>> 1) ^ -(folded & 1) ^ flip) - flip;
  const value = load<i32>(PREDICTIONS + lane) + error;
  store<i32>(at, value);
  store<i32>(at, reinterpret<i32>(abs<f32>(f32(error) * 16 - f32(fraction)) + 1) & -2, ERRORS);
  return value;
}
