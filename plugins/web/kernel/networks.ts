// Two small neural networks choose the contexts for a coefficient's size and sign (docs/format.md, section 9). Their
// values are 16-bit integers, eight per vector. src/coding/wavelet/context-buffers.ts lays out the buffers that they
// read.

/** A row takes this many bytes: one weight for each of the 32 hidden units. */
const ROW = 64;
export const WEIGHTS = memory.data(67 * ROW, 16);
const SIZE_ROWS = WEIGHTS + 6 * ROW;
const ZERO_ROW = WEIGHTS + 26 * ROW;
const EXCESS_ROW = WEIGHTS + 27 * ROW;
const SIGN_BIASES = WEIGHTS + 28 * ROW;
const SIGN_ROWS = WEIGHTS + 34 * ROW;
const SIGN_ROW = WEIGHTS + 66 * ROW;

/** The list holds the inputs that are not 0, each after the address of its row of weights. */
const INPUTS = memory.data(32 * 32, 16);
/** A listed size input takes this many bytes, with one value per column of a block. */
const SIZE_INPUT = 32;
/** A listed sign input takes this many bytes. */
const SIGN_INPUT = 8;
/** The size network's hidden sums are kept here, one row per column of a block. */
const SUMS = memory.data(8 * ROW, 16);

// The first six variables are the addresses of each buffer's mark at [0, 0]. A buffer's spreads lie `toSpread` bytes
// after its marks, and its rows are `pitch` bytes apart.
let own: usize = 0;
let parent: usize = 0;
let cousin1: usize = 0;
let cousin2: usize = 0;
let leader1: usize = 0;
let leader2: usize = 0;
let pitch = 0;
let toSpread = 0;
let parentPitch = 0;
let parentToSpread = 0;
let loads: usize = 0;
let blocksAcross = 0;
let biasRow = 0;
let currentY = 0;

/** Start on a new band. `band` points at the twelve numbers that `ContextBuffers.describe` wrote. */
export function startBand(band: usize, scale: i32): void {
  own = load<i32>(band);
  parent = load<i32>(band, 4);
  cousin1 = load<i32>(band, 8);
  cousin2 = load<i32>(band, 12);
  leader1 = load<i32>(band, 16);
  leader2 = load<i32>(band, 20);
  pitch = load<i32>(band, 24);
  toSpread = load<i32>(band, 28);
  parentPitch = load<i32>(band, 32);
  parentToSpread = load<i32>(band, 36);
  loads = load<i32>(band, 40);
  blocksAcross = load<i32>(band, 44);
  biasRow = scale * ROW;
}

/** Start on row `y` of a block, by summing the size inputs that do not depend on that row. */
export function startBlock(y: i32, blockX: i32, codedNeighbours: i32): void {
  currentY = y;
  const place = y * pitch + 16 * blockX;
  const here = own + place;
  const inParent = parent + (y >> 1) * parentPitch + 8 * blockX;
  const isLoaded = load<i16>(loads + 2 * ((y >> 3) * blocksAcross + blockX)) > 0;
  let end = listSizeInput(INPUTS, 0, i16x8.splat(<i16>(isLoaded ? 0 : (y & 7) + 1)));
  end = listSizeInput(end, 1, i16x8.splat(<i16>codedNeighbours));
  end = listSizeInput(end, 2, spreads(here + toSpread));
  end = listSizeInput(end, 3, spreads(here + toSpread - 2 * pitch));
  end = listSizeInput(end, 4, doubled(spreads(inParent + parentToSpread)));
  end = listSizeInput(end, 9, doubled(sizes(inParent)));
  end = listRelative(end, 5, cousin1 + place);
  end = listRelative(end, 6, cousin2 + place);
  end = listRelative(end, 7, leader1 + place);
  end = listRelative(end, 8, leader2 + place);
  end = listSizeInput(end, 14, sizes(here - 2 * pitch));
  end = listSizeInput(end, 15, i16x8.add(sizes(here - pitch - 2), sizes(here - pitch + 2)));
  end = listSizeInput(end, 16, sizes(here - pitch));
  for (let column = 0; column < 8; column += 2) sumTwoColumns(column, end);
}

function sizes(marks: usize): v128 {
  return i16x8.abs(v128.load(marks));
}

function spreads(at: usize): v128 {
  return i16x8.shr_s(v128.load(at), 2);
}

function doubled(lanes: v128): v128 {
  return v128.shuffle<i16>(lanes, lanes, 0, 0, 1, 1, 2, 2, 3, 3);
}

/** Write an input at `end`, and return the list's new end. An input of zeros is dropped, without a branch. */
function listSizeInput(end: usize, input: i32, values: v128): usize {
  store<usize>(end, SIZE_ROWS + input * ROW);
  v128.store(end, values, 16);
  return end + SIZE_INPUT * <i32>v128.any_true(values);
}

function listRelative(end: usize, input: i32, marks: usize): usize {
  return listSizeInput(listSizeInput(end, input, spreads(marks + toSpread)), input + 5, sizes(marks));
}

/** Sum the listed inputs for two columns. Two columns share each load of the weights, and still fit in registers. */
function sumTwoColumns(column: i32, end: usize): void {
  const biases = WEIGHTS + biasRow;
  let left0 = v128.load(biases);
  let left1 = v128.load(biases, 16);
  let left2 = v128.load(biases, 32);
  let left3 = v128.load(biases, 48);
  let right0 = left0;
  let right1 = left1;
  let right2 = left2;
  let right3 = left3;
  for (let input = INPUTS; input < end; input += SIZE_INPUT) {
    const row = load<usize>(input);
    const left = v128.load16_splat(input + 2 * column, 16);
    const right = v128.load16_splat(input + 2 * column, 18);
    let weights = v128.load(row);
    left0 = addProduct(left0, left, weights);
    right0 = addProduct(right0, right, weights);
    weights = v128.load(row, 16);
    left1 = addProduct(left1, left, weights);
    right1 = addProduct(right1, right, weights);
    weights = v128.load(row, 32);
    left2 = addProduct(left2, left, weights);
    right2 = addProduct(right2, right, weights);
    weights = v128.load(row, 48);
    left3 = addProduct(left3, left, weights);
    right3 = addProduct(right3, right, weights);
  }
  storeSums(SUMS + column * ROW, left0, left1, left2, left3);
  storeSums(SUMS + column * ROW + ROW, right0, right1, right2, right3);
}

function addProduct(sums: v128, values: v128, weights: v128): v128 {
  return i16x8.add(sums, i16x8.mul(values, weights));
}

function storeSums(at: usize, sums0: v128, sums1: v128, sums2: v128, sums3: v128): void {
  v128.store(at, sums0);
  v128.store(at, sums1, 16);
  v128.store(at, sums2, 32);
  v128.store(at, sums3, 48);
}

/**
 * Return the context for whether coefficient `x` is zero. Call this exactly once per coefficient, after the marks to
 * its left are stored.
 */
export function zeroOutput(x: i32): i32 {
  const earlier = own + currentY * pitch + 2 * x - 8;
  const far = i16x8.add(i16x8.abs(v128.load16_splat(earlier)), i16x8.abs(v128.load16_splat(earlier, 2)));
  const near = i16x8.abs(v128.load16_splat(earlier, 4));
  const next = i16x8.abs(v128.load16_splat(earlier, 6));
  const at = SUMS + (x & 7) * ROW;
  const sums0 = completeSums(at, SIZE_ROWS + 17 * ROW, far, near, next);
  const sums1 = completeSums(at + 16, SIZE_ROWS + 17 * ROW + 16, far, near, next);
  const sums2 = completeSums(at + 32, SIZE_ROWS + 17 * ROW + 32, far, near, next);
  const sums3 = completeSums(at + 48, SIZE_ROWS + 17 * ROW + 48, far, near, next);
  storeSums(at, sums0, sums1, sums2, sums3);
  return output(ZERO_ROW, sums0, sums1, sums2, sums3);
}

function completeSums(at: usize, rows: usize, far: v128, near: v128, next: v128): v128 {
  const sums = addProduct(addProduct(v128.load(at), far, v128.load(rows)), near, v128.load(rows, ROW));
  return addProduct(sums, next, v128.load(rows, 2 * ROW));
}

/** Return the context for how far the magnitude of coefficient `x` exceeds 1. Call `zeroOutput` first. */
export function excessOutput(x: i32): i32 {
  const at = SUMS + (x & 7) * ROW;
  return output(EXCESS_ROW, v128.load(at), v128.load(at, 16), v128.load(at, 32), v128.load(at, 48));
}

/** Return a network's output, from 0 to 63. With the format's weights, the dot product fits well within 32 bits. */
function output(row: usize, sums0: v128, sums1: v128, sums2: v128, sums3: v128): i32 {
  const first = i32x4.add(activate(sums0, v128.load(row)), activate(sums1, v128.load(row, 16)));
  const second = i32x4.add(activate(sums2, v128.load(row, 32)), activate(sums3, v128.load(row, 48)));
  return min(max((total(i32x4.add(first, second)) >> 18) + 32, 0), 63);
}

function activate(sums: v128, weights: v128): v128 {
  return i32x4.dot_i16x8_s(clampLanes(sums, 0, 16384), weights);
}

function clampLanes(lanes: v128, least: i16, most: i16): v128 {
  return i16x8.min_s(i16x8.max_s(lanes, i16x8.splat(least)), i16x8.splat(most));
}

function total(lanes: v128): i32 {
  const halves = i32x4.add(lanes, v128.shuffle<i32>(lanes, lanes, 2, 3, 0, 1));
  return i32x4.extract_lane(halves, 0) + i32x4.extract_lane(halves, 1);
}

/** Return the context for the sign of coefficient `x`. */
export function signOutput(x: i32): i32 {
  const place = currentY * pitch + 2 * x;
  const end = listRelatedSigns(listParentSigns(listOwnSigns(place), x), place);
  const biases = SIGN_BIASES + biasRow;
  let sums0 = v128.load(biases);
  let sums1 = v128.load(biases, 16);
  let sums2 = v128.load(biases, 32);
  let sums3 = v128.load(biases, 48);
  for (let input = INPUTS; input < end; input += SIGN_INPUT) {
    const row = load<usize>(input);
    const value = v128.load16_splat(input, 4);
    sums0 = addProduct(sums0, value, v128.load(row));
    sums1 = addProduct(sums1, value, v128.load(row, 16));
    sums2 = addProduct(sums2, value, v128.load(row, 32));
    sums3 = addProduct(sums3, value, v128.load(row, 48));
  }
  return output(SIGN_ROW, sums0, sums1, sums2, sums3);
}

/** Write an input at `end`, and return the list's new end. An input of 0 is dropped, without a branch. */
function listSignInput(end: usize, input: i32, value: i32): usize {
  store<usize>(end, SIGN_ROWS + input * ROW);
  store<i16>(end, value, 4);
  return end + SIGN_INPUT * <i32>(value !== 0);
}

function mark(at: usize): i32 {
  return load<i16>(at);
}

function listOwnSigns(place: i32): usize {
  const here = own + place;
  const above = here - pitch;
  const higher = above - pitch;
  const pattern = i16x8.replace_lane(patternAround(here), 3, 0);
  let end = listSignInput(INPUTS, 0, likeness(pattern, here - 2));
  end = listSignInput(end, 1, likeness(pattern, above));
  end = listSignInput(end, 2, likeness(pattern, above - 2));
  end = listSignInput(end, 3, likeness(pattern, above + 2));
  end = listSignInput(end, 4, likeness(pattern, leader1 + place));
  end = listSignInput(end, 5, likeness(pattern, leader2 + place));
  end = listSignInput(end, 6, mark(here - 2));
  end = listSignInput(end, 7, mark(here - 4));
  end = listSignInput(end, 8, mark(above));
  end = listSignInput(end, 9, mark(above - 2));
  end = listSignInput(end, 10, mark(above + 2));
  end = listSignInput(end, 11, mark(higher));
  return listSignInput(end, 31, mark(above - 4) + mark(higher - 2) - mark(above + 4) - mark(higher + 2));
}

/**
 * Return the six marks that the format's `like` compares. Lane 3 holds a seventh, which is loaded with its row but is
 * not wanted.
 */
function patternAround(at: usize): v128 {
  const twoRows = v128.load32_lane(at - 4, v128.load64_zero(at - pitch - 2), 2);
  return v128.load16_lane(at - 2 * pitch, twoRows, 6);
}

function likeness(pattern: v128, at: usize): i32 {
  const agreements = clampLanes(i16x8.mul(pattern, patternAround(at)), -64, 64);
  return total(i32x4.dot_i16x8_s(agreements, clampLanes(v128.load16_splat(at), -16, 16))) >> 6;
}

function listParentSigns(start: usize, x: i32): usize {
  const at = parent + (currentY >> 1) * parentPitch + 2 * (x >> 1);
  const dx = 2 * (x & 1) - 1;
  const dy = 2 * (currentY & 1) - 1;
  const over = mark(at);
  const beside = mark(at + 2 * dx);
  let end = listSignInput(start, 12, over);
  end = listSignInput(end, 13, over * dx);
  end = listSignInput(end, 14, over * dy);
  end = listSignInput(end, 15, beside * dx);
  end = listSignInput(end, 16, beside);
  return listSignInput(end, 17, mark(at + dy * parentPitch));
}

function listRelatedSigns(start: usize, place: i32): usize {
  let at = cousin1 + place;
  let end = listSignInput(start, 18, mark(at));
  end = listSignInput(end, 19, mark(at - 2));
  end = listSignInput(end, 20, mark(at + 2));
  end = listSignInput(end, 21, mark(at + pitch));
  end = listSignInput(end, 22, mark(at + pitch - 2));
  end = listSignInput(end, 23, mark(at - pitch));
  at = cousin2 + place;
  end = listSignInput(end, 24, mark(at));
  end = listSignInput(end, 25, mark(at + pitch));
  end = listSignInput(end, 26, mark(at - pitch));
  at = leader1 + place;
  end = listSignInput(end, 27, mark(at));
  end = listSignInput(end, 28, mark(at - 2) + mark(at + 2));
  end = listSignInput(end, 29, mark(at - pitch) + mark(at + pitch));
  return listSignInput(end, 30, mark(leader2 + place));
}

/** Add a finished row's marks to the spreads around it, and to the loads of its blocks. */
export function endRow(y: i32): void {
  for (let blockX = 0; blockX < blocksAcross; blockX++) {
    const at = own + y * pitch + 16 * blockX;
    const middle = sizes(at);
    const near = i16x8.add(sizes(at - 2), sizes(at + 2));
    const far = i16x8.add(sizes(at - 4), sizes(at + 4));
    if (!v128.any_true(v128.or(middle, far))) continue;
    const twoAway = addProduct(i16x8.add(far, near), middle, i16x8.splat(2));
    const oneAway = addProduct(addProduct(far, near, i16x8.splat(4)), middle, i16x8.splat(6));
    const spread = at + toSpread;
    addTo(spread - 2 * pitch, twoAway);
    addTo(spread - pitch, oneAway);
    addTo(spread, addProduct(i16x8.add(far, far), near, i16x8.splat(6)));
    addTo(spread + pitch, oneAway);
    addTo(spread + 2 * pitch, twoAway);
    const blockLoad = loads + 2 * ((y >> 3) * blocksAcross + blockX);
    store<i16>(blockLoad, load<i16>(blockLoad) + total(i32x4.extadd_pairwise_i16x8_s(middle)));
  }
}

function addTo(at: usize, lanes: v128): void {
  v128.store(at, i16x8.add(v128.load(at), lanes));
}
