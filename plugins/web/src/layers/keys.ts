// Corrections and slabs code integer keys, which stand for samples of any type (docs/format.md, sections 13 and 14).

import type { RangeDecoder } from "../coding/range-decoder.js";
import type { FieldReader } from "../container/fields.js";
import { damaged } from "../errors.js";
import { type Dtype, fromHalf, hasAlpha, isFloat, type Layout, type Samples, sampleBytes, toHalf } from "../layout.js";
import { clamp } from "../numbers.js";

// The format fixes these two limits.
const MAX_TOLERANCE = 2 ** 30;
const MAX_GRID_KEY = 2 ** 31;
const ALL_BUT_SIGN = 0x7fffffff;

/** A grid quantises floats that have a tolerance: a key stands for origin + key·pitch. */
interface Grid {
  readonly origin: number;
  readonly pitch: number;
}

/** A keying says how a layer turns samples into keys. */
export interface Keying {
  readonly layout: Layout;
  readonly tolerance: number;
  readonly grid: Grid | null;
}

/** A key plane is one channel's keys, or the upper or lower 32 bits of them for a 64-bit type. */
export interface KeyPlane {
  readonly channel: number;
  readonly part: "whole" | "upper" | "lower";
  readonly tolerance: number;
}

type Keys = Int32Array | Float64Array;

export function exactKeying(layout: Layout): Keying {
  return { layout, tolerance: 0, grid: null };
}

export function readKeying(fields: FieldReader, layout: Layout): { keying: Keying; relative: boolean } {
  const first = fields.varint();
  const tolerance = Math.floor(first / 2);
  if (tolerance > MAX_TOLERANCE) throw damaged("a tolerance is too great");
  const grid = tolerance > 0 && isFloat(layout.dtype) ? { origin: readFloat(fields), pitch: readFloat(fields) } : null;
  return { keying: { layout, tolerance, grid }, relative: first % 2 === 1 };
}

function readFloat(fields: FieldReader): number {
  const bytes = fields.bytes(8);
  return new DataView(bytes.buffer, bytes.byteOffset, 8).getFloat64(0, true);
}

/** Read the format's `number()`, which has at most `mostBits` bits. */
export function readNumber(decoder: RangeDecoder, mostBits: number): number {
  if (!decoder.uniform(2)) return 0;
  const leading = 2 ** decoder.uniform(mostBits);
  return leading + decoder.uniform(leading);
}

/** Return the planes of keys in the order that a correction codes them: alpha first, and green before red. */
export function keyPlanes({ layout, tolerance, grid }: Keying): KeyPlane[] {
  const alpha = hasAlpha(layout) ? layout.channels - 1 : -1;
  const channels = Array.from({ length: layout.channels }, (_, channel) => channel);
  if (layout.mode === "RGB" || layout.mode === "RGBA") channels.splice(0, 2, 1, 0);
  if (alpha >= 0) channels.unshift(...channels.splice(alpha));
  return channels.flatMap((channel): KeyPlane[] => {
    if (grid || sampleBytes(layout.dtype) < 8) {
      return [{ channel, part: "whole", tolerance: channel === alpha ? 0 : tolerance }];
    }
    return [
      { channel, part: "upper", tolerance: 0 },
      { channel, part: "lower", tolerance },
    ];
  });
}

/** Return one plane of the samples' keys. */
export function keysOf(samples: Samples, plane: KeyPlane, keying: Keying): Float64Array {
  const { channels } = keying.layout;
  const keyAt = keyReader(samples, plane, keying);
  const keys = new Float64Array(samples.length / channels);
  for (let pixel = 0; pixel < keys.length; pixel++) keys[pixel] = keyAt(pixel * channels + plane.channel);
  return keys;
}

function keyReader(samples: Samples, { part }: KeyPlane, { layout: { dtype }, grid }: Keying): (at: number) => number {
  if (part !== "whole") return halfKeyReader(wordsOf(samples), part, isFloat(dtype));
  const numbers = numbersOf(samples);
  if (grid) {
    return (at) => {
      const value = dtype === "float16" ? fromHalf(numbers[at]) : numbers[at];
      return clamp(Math.floor((value - grid.origin) / grid.pitch + 0.5), 0, MAX_GRID_KEY) || 0;
    };
  }
  if (dtype === "float16") return (at) => orderFloatBits(numbers[at], 16);
  if (dtype !== "float32") return (at) => numbers[at];
  const words = wordsOf(samples);
  return (at) => orderFloatBits(words[at], 32);
}

function halfKeyReader(words: Int32Array, part: "upper" | "lower", float: boolean): (at: number) => number {
  return (at) => {
    const inversion = float ? words[2 * at + 1] >> 31 : 0;
    const lower = words[2 * at] ^ inversion;
    return part === "lower" ? lower : ((words[2 * at + 1] ^ (inversion & ALL_BUT_SIGN)) + (lower >>> 31)) | 0;
  };
}

/**
 * Store one plane's keys in `samples`. An integer sample takes its key's lowest bits. A channel's upper plane must be
 * stored before its lower plane.
 */
export function storeKeys(keys: Keys, plane: KeyPlane, { layout, grid }: Keying, samples: Samples): void {
  if (plane.part !== "whole") {
    storeHalves(keys, plane, layout, wordsOf(samples));
    return;
  }
  const { dtype, channels } = layout;
  const target = dtype === "float32" && !grid ? wordsOf(samples) : numbersOf(samples);
  const convert = conversion(dtype, grid);
  for (let pixel = 0, at = plane.channel; pixel < keys.length; pixel++, at += channels) {
    target[at] = convert ? convert(keys[pixel]) : keys[pixel];
  }
}

function conversion(dtype: Dtype, grid: Grid | null): ((key: number) => number) | null {
  if (grid && dtype === "float16") return (key) => toHalf(grid.origin + key * grid.pitch);
  if (grid) return (key) => grid.origin + key * grid.pitch;
  if (dtype === "bool") return (key) => (key === 0 ? 0 : 1);
  const size = 8 * sampleBytes(dtype);
  return isFloat(dtype) ? (key) => orderFloatBits(key, size) : null;
}

function storeHalves(keys: Keys, { channel, part }: KeyPlane, layout: Layout, words: Int32Array): void {
  const float = isFloat(layout.dtype);
  for (let pixel = 0, at = 2 * channel; pixel < keys.length; pixel++, at += 2 * layout.channels) {
    if (part === "upper") {
      words[at + 1] = keys[pixel];
      continue;
    }
    const upper = (words[at + 1] + Math.floor(keys[pixel] / 2 ** 32)) | 0;
    const inversion = float ? upper >> 31 : 0;
    words[at] = keys[pixel] ^ inversion;
    words[at + 1] = upper ^ (inversion & ALL_BUT_SIGN);
  }
}

/**
 * Map a float's bits, the lowest `size` of `pattern`, to an integer that sorts as the float does. The mapping is its
 * own inverse.
 */
function orderFloatBits(pattern: number, size: number): number {
  const signed = pattern << (32 - size);
  return (signed ^ ((signed >> 31) & ALL_BUT_SIGN)) >> (32 - size);
}

function wordsOf(samples: Samples): Int32Array {
  return new Int32Array(samples.buffer, samples.byteOffset, samples.byteLength / 4);
}

/** Return the samples typed as plain numbers. The cast is safe because 64-bit integers never have a "whole" plane. */
function numbersOf(samples: Samples): Exclude<Samples, BigInt64Array | BigUint64Array> {
  return samples as Exclude<Samples, BigInt64Array | BigUint64Array>;
}
