// A `correction` layer codes every sample, exactly or within a tolerance, with any drawn picture as context
// (docs/format.md, section 13).

import type { Size } from "../canvas.js";
import { freshModels, RangeDecoder, untrained } from "../coding/range-decoder.js";
import { FieldReader } from "../container/fields.js";
import { priors } from "../generated/correction.js";
import { type Dtype, isFloat, type Layout, newSamples, type Samples, sampleBytes } from "../layout.js";
import type { Meter } from "../limits.js";
import { clamp } from "../numbers.js";
import { Buffers } from "./correction/buffers.js";
import { PlaneReader } from "./correction/plane.js";
import { readScale, toKeys, toValues } from "./correction/scale.js";
import { type KeyPlane, keyPlanes, keysOf, readKeying, storeKeys } from "./keys.js";
import { Sheet } from "./sheet.js";

/** A correction costs this much work per sample on top of its flags, and twice as much if it has a base. */
const WORK_PER_SAMPLE = 20;
// The format fixes these values.
const TRAINED_MODELS = 24252;
const UNTRAINED_MODELS = 8192;
const UNTRAINED_VARIANCE = 12000;

/**
 * Decode a correction, and return its samples and tolerance. `base` is the drawn picture, if there is one. `holes` has
 * 0 or 1 for each pixel.
 */
export function readCorrection(
  payload: Uint8Array,
  size: Size,
  layout: Layout,
  base: Samples | null,
  holes: Uint8Array | null,
  meter: Meter,
): { samples: Samples; tolerance: number } {
  const fields = new FieldReader(payload);
  const { keying, relative } = readKeying(fields, layout);
  const planes = keyPlanes(keying);
  const sheet = new Sheet(size);
  meter.spend(WORK_PER_SAMPLE * (base ? 2 : 1) * planes.length * sheet.pixels);

  const models = freshModels(priors.subarray(0, 2 * TRAINED_MODELS), untrained(UNTRAINED_MODELS, UNTRAINED_VARIANCE));
  const decoder = new RangeDecoder(fields.rest(), models, meter);
  const buffers = new Buffers(sheet, base !== null);
  const samples = newSamples(layout.dtype, sheet.pixels * layout.channels);
  const keys = new Float64Array(sheet.pixels);
  for (const plane of planes) {
    const baseKeys = base && keysOf(base, plane, keying);
    readKeys(decoder, buffers, plane, baseKeys, holes, keys);
    if (baseKeys && relative && plane.tolerance > 0) {
      for (let pixel = 0; pixel < keys.length; pixel++) keys[pixel] += baseKeys[pixel];
    }
    if (plane.part === "whole") clampToType(keys, layout.dtype);
    storeKeys(keys, plane, keying, samples);
  }
  decoder.finish();
  return { samples, tolerance: keying.tolerance };
}

function readKeys(
  decoder: RangeDecoder,
  buffers: Buffers,
  plane: KeyPlane,
  baseKeys: Float64Array | null,
  holes: Uint8Array | null,
  keys: Float64Array,
): void {
  const scale = readScale(decoder, keys.length, plane.tolerance);
  if (scale.most === 0) {
    keys.fill(scale.low);
    return;
  }
  buffers.startPlane(baseKeys && toValues(baseKeys, scale));
  new PlaneReader(decoder, buffers, scale, holes).read();
  buffers.sheet.crop(buffers.values, 0, keys);
  toKeys(keys, scale);
}

function clampToType(keys: Float64Array, dtype: Dtype): void {
  if (isFloat(dtype) || dtype === "bool") return;
  const count = 2 ** (8 * sampleBytes(dtype));
  const least = dtype.startsWith("int") ? -count / 2 : 0;
  for (let pixel = 0; pixel < keys.length; pixel++) keys[pixel] = clamp(keys[pixel], least, least + count - 1);
}
