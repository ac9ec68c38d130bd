// A layout gives the type and meaning of a picture's samples, which are held in typed arrays.

/** The format numbers the sample types in this order, and the modes in the order of `MODES`. */
export const DTYPES = [
  "uint8",
  "bool",
  "uint16",
  "int8",
  "int16",
  "uint32",
  "int32",
  "uint64",
  "int64",
  "float16",
  "float32",
  "float64",
] as const;
export const MODES = ["L", "RGB", "RGBA", "channels", "P", "LA", "PA", "CMYK", "YCbCr", "LAB", "HSV"] as const;

export type Dtype = (typeof DTYPES)[number];
export type Mode = (typeof MODES)[number];

export interface Layout {
  readonly dtype: Dtype;
  readonly bigEndian: boolean;
  /** The number of channels is at least 1, even if the array has no axis for them. */
  readonly channels: number;
  readonly hasChannelAxis: boolean;
  readonly mode: Mode;
  readonly labels: boolean;
}

const ARRAYS = {
  uint8: Uint8Array,
  bool: Uint8Array,
  uint16: Uint16Array,
  int8: Int8Array,
  int16: Int16Array,
  uint32: Uint32Array,
  int32: Int32Array,
  uint64: BigUint64Array,
  int64: BigInt64Array,
  float16: Uint16Array,
  float32: Float32Array,
  float64: Float64Array,
};

/** Samples are in reading order, with channels interleaved. A bool is 0 or 1, and a float16 is held as its bits. */
export type Samples = InstanceType<(typeof ARRAYS)[Dtype]>;

export function newSamples(dtype: Dtype, count: number): Samples {
  return new ARRAYS[dtype](count);
}

export function sampleBytes(dtype: Dtype): number {
  return ARRAYS[dtype].BYTES_PER_ELEMENT;
}

export function pixelBytes(layout: Layout): number {
  return sampleBytes(layout.dtype) * layout.channels;
}

export function bytesOf(samples: Samples): Uint8Array {
  return new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength);
}

export function isFloat(dtype: Dtype): boolean {
  return dtype.startsWith("float");
}

export function hasAlpha(layout: Layout): boolean {
  return layout.mode === "RGBA" || layout.mode === "LA" || layout.mode === "PA";
}

export function hasPalette(layout: Layout): boolean {
  return layout.mode === "P" || layout.mode === "PA";
}

/** Return whether samples are labels, bools or palette indices, which must never be blended. */
export function isDiscrete(layout: Layout): boolean {
  return layout.labels || layout.dtype === "bool" || hasPalette(layout);
}

/** Return the number that a float16's bits stand for. */
export function fromHalf(half: number): number {
  const exponent = (half >> 10) & 31;
  const fraction = half & 1023;
  const finite = exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24;
  const size = exponent < 31 ? finite : fraction ? Number.NaN : Number.POSITIVE_INFINITY;
  return half & 0x8000 ? -size : size;
}

/** Return the bits of the float16 nearest to `value`, with ties going to even. */
export function toHalf(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const size = Math.abs(value);
  if (size >= 65520) return sign | 0x7c00;
  const exponent = Math.max(31 - Math.clz32(size * 2 ** 14), 0);
  // Adding and subtracting 2⁵² rounds to an integer, with ties going to even.
  const fraction = size * 2 ** (24 - exponent) + 2 ** 52 - 2 ** 52;
  return sign | (1024 * exponent + fraction);
}
