// The wavelet transform runs in the kernel, and these functions move arrays to and from it (docs/format.md, section 9).

import type { Size } from "../../canvas.js";
import { levelCount, levelSize } from "./bands.js";
import { changePlanes, kernel, reserve, WORKSPACE } from "./kernel.js";

export const LIFTS: readonly number[] = [0, 1, 2, 3].map((lift) => kernel.liftFactor(lift));
export const LOW_GAIN = kernel.LOW_GAIN.value;
export const HIGH_GAIN = kernel.HIGH_GAIN.value;

/** Undo one level of the transform in place, in the top left of an array whose rows are `stride` apart. */
export function mergeLevel(array: Float32Array, stride: number, level: Size): void {
  transformLevel(kernel.merge, array, stride, level);
}

/** Apply one level of the transform in place, which is the reverse of `mergeLevel`. */
export function splitLevel(array: Float32Array, stride: number, level: Size): void {
  transformLevel(kernel.split, array, stride, level);
}

/** Turn a plane's wavelet coefficients into its samples, in place. */
export function synthesise(array: Float32Array, size: Size): void {
  changePlanes([array], array.byteLength, ({ address, spare }) => {
    for (let level = levelCount(size) - 1; level >= 0; level--) {
      const { height, width } = levelSize(size, level);
      kernel.merge(address, size.width, height, width, spare);
    }
  });
}

function transformLevel(transform: typeof kernel.merge, array: Float32Array, stride: number, level: Size): void {
  const { height, width } = level;
  const copy = new Float32Array(reserve(8 * height * width), WORKSPACE, height * width);
  for (let y = 0; y < height; y++) copy.set(array.subarray(y * stride, y * stride + width), y * width);
  transform(WORKSPACE, width, height, width, WORKSPACE + copy.byteLength);
  for (let y = 0; y < height; y++) array.set(copy.subarray(y * width, (y + 1) * width), y * stride);
}
