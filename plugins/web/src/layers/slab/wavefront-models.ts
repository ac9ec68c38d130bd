// A `wavefront` layer's head has the models that its writer fitted (docs/format.md, section 14, "The models of a
// wavefront").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { bits, clamp } from "../../numbers.js";

// The format fixes these values.
const OWN_TAPS = 8;
const CLASSES = 8;
const MAX_WEIGHT = 32767;
const MAX_ROOT = 1023;
const HOLE_PATTERNS = 31;

/** An entry of a table has this bit set if its token stands for a hole. */
const HOLE_ENTRY = 1 << 31;
const HAS_LATE_BITS = 1 << 28;
/** The format reads at most so many of a token's raw bits with its state. */
const EARLY_BITS = 13;

export interface Reference {
  readonly back: number;
  readonly taps: number;
}

export interface Model {
  readonly least: number;
  readonly greatest: number;
  readonly hole: number | null;
  readonly references: Reference[];
  readonly threshold: number;
  /** Each tap has a weight for each class, in 256ths. */
  readonly weights: Int16Array;
  readonly sizeWeights: Float32Array;
  readonly perOctave: number;
  readonly firstLevel: number;
  readonly levels: number;
  readonly splitLevels: number;
  /** Each context has the square root of each token's weight. */
  readonly roots: Int16Array[];
}

export function between(decoder: RangeDecoder, least: number, greatest: number): number {
  return least + decoder.uniform(greatest - least + 1);
}

export function readModel(
  decoder: RangeDecoder,
  number: number,
  cycle: number,
  least: number,
  greatest: number,
): Model {
  const hole = decoder.uniform(2) ? between(decoder, least, greatest) : null;
  const references = Array.from({ length: between(decoder, 0, number ? 3 : 0) }, () => ({
    back: between(decoder, 1, cycle + 1),
    taps: between(decoder, 1, 8),
  }));
  const classes = decoder.uniform(2) ? CLASSES : 1;
  const threshold = between(decoder, 0, classes > 1 ? 319 : 0);
  const tapCount = references.reduce((count, { taps }) => count + taps, OWN_TAPS);
  const weights = readWeights(decoder, tapCount, classes);
  const sizeWeights = Float32Array.from(
    { length: references.length ? 15 : 10 },
    () => Math.min(decoder.magnitude([32]), MAX_WEIGHT) / 256,
  );
  const perOctave = between(decoder, 1, 4);
  const firstLevel = between(decoder, 0, 255);
  const levels = between(decoder, 1, 64);
  const splitLevels = between(decoder, 0, Math.min(levels, 31));
  const tokens = between(decoder, 1, 125);
  const roots = readRoots(decoder, levels + splitLevels + (hole === null ? 0 : HOLE_PATTERNS), tokens);
  const contexts = { sizeWeights, perOctave, firstLevel, levels, splitLevels, roots };
  return { least, greatest, hole, references, threshold, weights, ...contexts };
}

function readWeights(decoder: RangeDecoder, taps: number, classes: number): Int16Array {
  const weights = new Int16Array(taps * CLASSES);
  for (let tap = 0; tap < taps; tap++) {
    for (let kind = 0, weight = 0; kind < CLASSES; kind++) {
      if (kind < classes) weight = clamp(weight + decoder.signed([kind ? 16 : 0]), -MAX_WEIGHT, MAX_WEIGHT);
      weights[tap * CLASSES + kind] = weight;
    }
  }
  return weights;
}

function readRoots(decoder: RangeDecoder, contexts: number, tokens: number): Int16Array[] {
  let guide: Int16Array | null = null;
  return Array.from({ length: contexts }, () => {
    const roots = new Int16Array(tokens);
    const used = between(decoder, 0, tokens);
    for (let token = 0, root = 0; token < used; token++) {
      let expected = root;
      if (guide) {
        const before = token ? guide[token - 1] + 1 : 1;
        expected = clamp(Math.floor(((root + 1) * (guide[token] + 1) + (before >> 1)) / before) - 1, 0, MAX_ROOT - 1);
      }
      const row = [48 + 16 * (Math.min(bits(expected), 5) + (token < 2 ? 6 : 0))];
      root = clamp(expected ? expected + decoder.signed(row) : decoder.magnitude(row), 0, MAX_ROOT);
      roots[token] = root;
    }
    if (used) guide = roots;
    return roots;
  });
}

/** Fill in the tables of all a model's contexts, whose entries kernel/wavefront.ts describes. */
export function fillTables(model: Model, precision: number, tables: Int32Array): void {
  const slots = 1 << precision;
  const owners = new Uint8Array(slots);
  for (const [context, roots] of model.roots.entries()) {
    const ranks = sharesOf(roots, slots);
    for (let token = 0, slot = 0; token < ranks.length; token++) {
      for (let left = ranks[token]; left > 0; left--) {
        owners[slot] = token;
        slot = (slot + (slots >> 1) + (slots >> 3) + 3) & (slots - 1);
      }
    }
    for (let slot = 0; slot < slots; slot++) {
      const rank = ranks[owners[slot]]++;
      const stateBits = precision + Math.clz32(rank) - 31;
      const token = owners[slot] - (model.hole === null ? 0 : 1);
      const rawBits = Math.max((token >> 2) - 1, 0);
      const early = rawBits > EARLY_BITS ? HAS_LATE_BITS | (EARLY_BITS << 24) : rawBits << 24;
      const meaning = token < 0 ? HOLE_ENTRY : early | (rawBits << 4) | ((token - 4 * rawBits) << 9);
      tables[context * slots + slot] = meaning | stateBits | (((rank << stateBits) - slots) << 12);
    }
  }
}

function sharesOf(roots: Int16Array, slots: number): Int32Array {
  const shares = Int32Array.from(roots, (root) => root * root);
  let total = shares.reduce((sum, weight) => sum + weight, 0);
  let waiting = roots.filter((root) => root > 0).length;
  let left = slots;
  for (let token = roots.length - 1; token >= 0; token--) {
    const weight = shares[token];
    if (weight === 0) continue;
    shares[token] = clamp(Math.floor((weight * left + (total >> 1)) / total), 1, left - waiting + 1);
    left -= shares[token];
    total -= weight;
    waiting--;
  }
  shares[0] += left;
  return shares;
}
