// Pixels are resampled here to another size. The format leaves the choice of filter to the reader.

import type { Size, Viewport } from "../canvas.js";
import { clamp } from "../numbers.js";

/** Taps list the source pixels, and their weights, that make up each pixel of the result along one axis. */
interface Taps {
  /** Each pixel of the result has this many taps. */
  readonly count: number;
  readonly places: Int32Array;
  readonly weights: Float32Array;
}

export function viewportOver(picture: Size, { width, height }: Size): Viewport {
  return { left: 0, top: 0, width, height, stepX: picture.width / width, stepY: picture.height / height };
}

/**
 * Resample a plane with a Catmull-Rom filter, which is widened when reducing. If `mayBlend` is false, take the nearest
 * pixel instead.
 */
export function resampled(plane: ArrayLike<number>, size: Size, viewport: Viewport, mayBlend = true): Float32Array {
  const { left, top, width, height, stepX, stepY } = viewport;
  const across = tapsOf(left, stepX, width, size.width, mayBlend);
  const down = tapsOf(top, stepY, height, size.height, mayBlend);
  const result = new Float32Array(width * height);
  const line = new Float32Array(size.width);
  for (let y = 0; y < height; y++) {
    line.fill(0);
    for (let tap = y * down.count; tap < (y + 1) * down.count; tap++) {
      const weight = down.weights[tap];
      for (let x = 0, at = down.places[tap] * size.width; x < size.width; x++) line[x] += weight * plane[at + x];
    }
    for (let x = 0, tap = 0; x < width; x++) {
      let sum = 0;
      for (const stop = tap + across.count; tap < stop; tap++) sum += across.weights[tap] * line[across.places[tap]];
      result[y * width + x] = sum;
    }
  }
  return result;
}

function tapsOf(start: number, step: number, length: number, side: number, mayBlend: boolean): Taps {
  const scale = Math.max(step, 1);
  const count = mayBlend ? Math.ceil(4 * scale) : 1;
  const taps = { count, places: new Int32Array(length * count), weights: new Float32Array(length * count) };
  for (let place = 0; place < length; place++) {
    const centre = start + (place + 0.5) * step - 0.5;
    const first = Math.floor(centre - count / 2) + 1;
    const weights = Array.from({ length: count }, (_, tap) => catmullRom(Math.abs(first + tap - centre) / scale));
    const total = weights.reduce((sum, weight) => sum + weight);
    for (const [tap, weight] of weights.entries()) {
      taps.places[place * count + tap] = clamp(first + tap, 0, side - 1);
      taps.weights[place * count + tap] = weight / total;
    }
  }
  return taps;
}

function catmullRom(distance: number): number {
  if (distance < 1) return (1.5 * distance - 2.5) * distance * distance + 1;
  return distance < 2 ? ((2.5 - 0.5 * distance) * distance - 4) * distance + 2 : 0;
}

/** Resample RGBA pixels. Colours are weighted by alpha, so that transparent pixels leave no fringe. */
export function resampledRgba(rgba: Uint8ClampedArray, size: Size, viewport: Viewport, mayBlend: boolean) {
  const result = new Uint8ClampedArray(4 * viewport.width * viewport.height);
  const plane = new Float32Array(rgba.length / 4);
  const through = (value: (at: number) => number) => {
    for (let pixel = 0; pixel < plane.length; pixel++) plane[pixel] = value(4 * pixel);
    return resampled(plane, size, viewport, mayBlend);
  };
  const alpha = through((at) => rgba[at + 3]);
  for (let channel = 0; channel < 3; channel++) {
    const weighted = through((at) => rgba[at + channel] * rgba[at + 3]);
    for (let pixel = 0; pixel < alpha.length; pixel++) result[4 * pixel + channel] = weighted[pixel] / alpha[pixel];
  }
  for (let pixel = 0; pixel < alpha.length; pixel++) result[4 * pixel + 3] = alpha[pixel];
  return result;
}
