// A bitmap codes one bit per pixel, in the context of a window of earlier pixels (docs/format.md, section 12).

import type { Size } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/mask.js";
import type { Meter } from "../limits.js";
import { bits, hash } from "../numbers.js";

/** A bitmap costs this much work per pixel, on top of its flags. */
const WORK_PER_PIXEL = 3;
/** Each bit of a window comes from the pixel `WINDOW_UP` rows up and `WINDOW_RIGHT` columns to the right. */
const WINDOW_UP = [0, 1, 1, 1, 0, 2, 1, 1, 2, 2, 2, 2, 0, 3, 1, 1, 3, 3, 0, 4];
const WINDOW_RIGHT = [-1, 0, -1, 1, -2, 0, -2, 2, -1, 1, -2, 2, -3, 0, -3, 3, -1, 1, -4, 0];
const FULL_WINDOW = 2 ** WINDOW_UP.length - 1;
const MARGIN = 4;

/** Decode a bitmap, and return 0 or 1 for each pixel. */
export function readBitmap(payload: Uint8Array, size: Size, meter: Meter): Uint8Array {
  const { height, width } = size;
  meter.spend(WORK_PER_PIXEL * height * width);
  const coder = new RangeDecoder(payload, freshModels(priors), meter);
  const reader = new RowReader(coder, size);
  const bitmap = new Uint8Array(height * width);
  for (let y = 0; y < height; y++) bitmap.set(reader.readRow(y), y * width);
  coder.finish();
  return bitmap;
}

class RowReader {
  private readonly width: number;
  private readonly stride: number;
  /** The pixels have zeros above and between their rows, so that no window needs a bounds check. */
  private readonly pixels: Uint8Array;
  private readonly offsets: Int32Array;
  private readonly contexts = [0, 0, 0, 0];
  private unbrokenRuns = 0;

  constructor(
    private readonly coder: RangeDecoder,
    size: Size,
  ) {
    this.width = size.width;
    this.stride = size.width + MARGIN;
    this.pixels = new Uint8Array((size.height + MARGIN) * this.stride);
    this.offsets = Int32Array.from(WINDOW_UP, (up, bit) => WINDOW_RIGHT[bit] - up * this.stride);
  }

  readRow(y: number): Uint8Array {
    const start = (y + MARGIN) * this.stride;
    const end = start + this.width;
    for (let at = start; at < end; ) {
      const window = this.windowAt(at);
      if (window === 0 || window === FULL_WINDOW) at = this.readRun(at, end, window & 1);
      else this.pixels[at++] = this.readPixel(window);
    }
    return this.pixels.subarray(start, end);
  }

  private windowAt(at: number): number {
    const { pixels, offsets } = this;
    let window = 0;
    for (let bit = 0; bit < offsets.length; bit++) window |= pixels[at + offsets[bit]] << bit;
    return window;
  }

  private readPixel(window: number): number {
    const contexts = this.contexts;
    contexts[0] = window % 64;
    contexts[1] = 64 + (window % 1024);
    contexts[2] = 1088 + hash(window % 16384, 11);
    contexts[3] = 3136 + hash(window, 11);
    return this.coder.flag(contexts);
  }

  /** Read a run of `value`, with the pixel that breaks it if any, and return the place of the next pixel to read. */
  private readRun(start: number, end: number, value: number): number {
    const { pixels, coder } = this;
    const lookahead = 3 - this.stride;
    let stop = start + 1;
    while (stop < end && pixels[stop + lookahead] === value) stop++;
    const calm = Math.min(bits(this.unbrokenRuns), 11);
    const isBroken = coder.flag([5184, 5186 + 2 * bits(stop - start), 5222 + 2 * calm], value);
    this.unbrokenRuns = isBroken ? 0 : this.unbrokenRuns + 1;
    if (isBroken) stop = start + coder.uniform(stop - start);
    if (value) pixels.fill(1, start, stop);
    if (isBroken) pixels[stop++] = 1 - value;
    return stop;
  }
}
