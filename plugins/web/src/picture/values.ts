// The helpers here convert between samples and numbers, and copy pixels without changing their bits.

import { type Box, overlapOf, pixelIn } from "../container/boxes.js";
import type { FieldReader } from "../container/fields.js";
import { bytesOf, type Dtype, fromHalf, isFloat, newSamples, type Samples, sampleBytes, toHalf } from "../layout.js";
import { clamp } from "../numbers.js";

/** Return the least and the greatest value of an integer type. */
export function integerRange(dtype: Dtype): [bigint, bigint] {
  const count = dtype === "bool" ? 2n : 1n << BigInt(8 * sampleBytes(dtype));
  return dtype.startsWith("int") ? [-count / 2n, count / 2n - 1n] : [0n, count - 1n];
}

export function numberReader(dtype: Dtype): (samples: Samples, at: number) => number {
  return dtype === "float16" ? (samples, at) => fromHalf(Number(samples[at])) : (samples, at) => Number(samples[at]);
}

/** Return a function that rounds a number to a sample of `dtype` (docs/format.md, section 3). */
export function sampleMaker(dtype: Dtype): (value: number) => number | bigint {
  if (isFloat(dtype)) return dtype === "float16" ? toHalf : (value) => value;
  const [least, most] = integerRange(dtype).map(Number);
  if (sampleBytes(dtype) < 8) return (value) => clamp(Math.floor(value + 0.5), least, most);
  return (value) => BigInt(clamp(Math.floor(value + 0.5) || 0, least, most - most * 2 ** -53));
}

export function readSamples(reader: FieldReader, dtype: Dtype, count: number): Samples {
  const stored = reader.bytes(count * sampleBytes(dtype));
  const samples = newSamples(dtype, count);
  bytesOf(samples).set(dtype === "bool" ? stored.map(Math.sign) : stored);
  return samples;
}

/** Write `value` to the channels from `first` on, in every pixel where the bitmap `where` is set. */
export function fillWhere(samples: Samples, where: Uint8Array, value: Samples, first = 0): void {
  const channels = samples.length / where.length;
  const [target, source] = [asWords(samples), asWords(value)];
  for (let pixel = 0; pixel < where.length; pixel++) {
    if (!where[pixel]) continue;
    for (let channel = 0; channel < value.length; channel++)
      target[pixel * channels + first + channel] = source[channel];
  }
}

/** `Placed` pairs samples with the box of the picture that they fill. */
export interface Placed {
  readonly samples: Samples;
  readonly box: Box;
}

/** Copy the pixels that lie in both boxes, and also inside `within`. */
export function paste(into: Placed, from: Placed, within: Box = into.box): void {
  const { left, top, width, height } = overlapOf(overlapOf(into.box, from.box), within);
  const size = into.samples.byteLength / (into.box.width * into.box.height);
  const [target, source] = [bytesOf(into.samples), bytesOf(from.samples)];
  for (let y = top; y < top + height && width > 0; y++) {
    const start = size * pixelIn(from.box, y, left);
    target.set(source.subarray(start, start + size * width), size * pixelIn(into.box, y, left));
  }
}

/** Return a view of float samples as integers, for copying. A NaN that is copied as a number may lose its bits. */
export function asWords(samples: Samples): Samples {
  const { buffer, byteOffset, length } = samples;
  if (samples instanceof Float32Array) return new Uint32Array(buffer, byteOffset, length);
  return samples instanceof Float64Array ? new BigUint64Array(buffer, byteOffset, length) : samples;
}
