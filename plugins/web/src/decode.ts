import type { Size } from "./canvas.js";
import { type Box, wholeOf } from "./container/boxes.js";
import { type Bytes, StoredFile } from "./container/file.js";
import type { Node } from "./container/node.js";
import { GWError } from "./errors.js";
import { bytesOf, type Dtype, fromHalf, type Layout, newSamples, pixelBytes, type Samples } from "./layout.js";
import { type Limits, WORK_PER_RESULT_BYTE } from "./limits.js";
import { oriented, orientedSize, storedBox } from "./picture/orientation.js";
import { nextOf, slicesOf } from "./picture/slices.js";

export interface ReadOptions {
  /** Read only the frame with this index. A volume's frames are counted with its last leading axis changing fastest. */
  frame?: number;
  /** Override some of the default limits on what a file may demand. */
  limits?: Partial<Limits>;
}

export interface DecodeOptions extends ReadOptions {
  /** Decode only this rectangle, given as [left, top, right, bottom] in pixels. */
  region?: readonly [number, number, number, number];
}

export interface Decoded {
  /**
   * The samples come row by row, with channels interleaved. A bool takes one byte. float16 samples are in a
   * Float16Array, or in a Float32Array if the engine has no Float16Array.
   */
  data: Samples | Float16Array;
  shape: number[];
  dtype: Dtype;
}

/** Return the samples in a .gw file, with the shape and type that they were saved with. */
export async function decode(bytes: Bytes, options: DecodeOptions = {}): Promise<Decoded> {
  const { samples, shape, dtype } = await decodeSamples(bytes, options);
  return { data: dtype === "float16" ? fromHalves(samples as Uint16Array) : samples, shape, dtype };
}

/** Decode a file as `decode` does, but leave float16 samples as their 16-bit patterns. */
export async function decodeSamples(
  bytes: Bytes,
  { frame, region, limits }: DecodeOptions,
): Promise<{ samples: Samples; shape: number[]; dtype: Dtype }> {
  const file = new StoredFile(bytes, limits);
  const { meter, top } = file;
  const slice = frame === undefined ? undefined : file.frame(frame);
  const slabs = slice ? [slice.slab] : file.slabs();
  if (!areAlike(slabs)) {
    throw new GWError("this file's frames differ in size or type, so they make no one array: ask for one with frame");
  }
  const { layout } = slabs[0];
  const size = orientedSize(slabs[0], top.orientation);
  const shown = region ? boxOf(region, size) : wholeOf(size);
  const box = storedBox(shown, size, top.orientation);
  const pixels = (slice ? 1 : file.frames) * box.width * box.height;
  meter.check("pixels", pixels);
  meter.spend(WORK_PER_RESULT_BYTE * pixels * pixelBytes(layout));

  const shape = [...(slice ? [] : file.axes), ...shapeOf(shown, layout)];
  if (slice || file.frames === 1) {
    const samples = await nextOf(slicesOf(slabs[0], box, slice?.z ?? 0, meter));
    return { samples: oriented(samples, box, top.orientation), shape, dtype: layout.dtype };
  }
  const samples = newSamples(layout.dtype, pixels * layout.channels);
  let at = 0;
  for (const slab of slabs) {
    for await (const each of slicesOf(slab, box, 0, meter)) {
      bytesOf(samples).set(bytesOf(oriented(each, box, top.orientation)), at);
      at += each.byteLength;
    }
  }
  return { samples, shape, dtype: layout.dtype };
}

export function shapeOf({ height, width }: Size, layout: Layout): number[] {
  return layout.hasChannelAxis ? [height, width, layout.channels] : [height, width];
}

/** Return whether all slabs have the same shape and sample type, so that they can form one array. */
export function areAlike(slabs: Node[]): boolean {
  const likeness = (slab: Node) => `${shapeOf(slab, slab.layout)} ${slab.layout.dtype} ${slab.layout.bigEndian}`;
  return new Set(slabs.map(likeness)).size === 1;
}

/** Convert float16 bit patterns to a Float16Array, or to a Float32Array if the engine has no Float16Array. */
export function fromHalves(halves: Uint16Array): Float16Array | Float32Array<ArrayBuffer> {
  if (typeof Float16Array === "undefined") return Float32Array.from(halves, fromHalf);
  return new Float16Array(halves.buffer, halves.byteOffset, halves.length);
}

function boxOf(region: readonly number[], { width, height }: Size): Box {
  const [left, top, right, bottom] = region;
  const isInside = 0 <= left && left < right && right <= width && 0 <= top && top < bottom && bottom <= height;
  if (region.length !== 4 || !region.every(Number.isInteger) || !isInside) {
    throw new RangeError(`region must be [left, top, right, bottom] inside ${width}x${height}, and not empty`);
  }
  return { left, top, width: right - left, height: bottom - top };
}
