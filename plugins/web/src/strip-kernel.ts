// The small WebAssembly kernel is built from kernel/blocks.ts, which describes its functions. It works on a strip of
// pixels in its own memory.

import { instantiateKernel } from "./base64.js";
import { base64 } from "./generated/blocks.js";

interface StripKernel {
  memory: WebAssembly.Memory;
  STRIP: { readonly value: number };
  STRIP_WIDTH: { readonly value: number };
  COLOURS: { readonly value: number };
  setSteps(stepX: number, stepY: number): void;
  share(from: number, to: number, slopeX: number, slopeY: number, bow: number, centre: number): void;
  addPlane(channel: number, column: number, level: number, centre: number, slopeX: number, slopeY: number): void;
  toColours(): void;
}

export const kernel = instantiateKernel<StripKernel>(base64);
export const STRIP_HEIGHT = 8;
export const STRIP_WIDTH = kernel.STRIP_WIDTH.value;

const AREA = STRIP_HEIGHT * STRIP_WIDTH;
/** The strip is three planes, end to end in the kernel's memory. */
export const strip = new Float32Array(kernel.memory.buffer, kernel.STRIP.value, 3 * AREA);
const colours = new Uint8Array(kernel.memory.buffer, kernel.COLOURS.value, 3 * AREA);

/**
 * Convert planes of opponent colours to three bytes per pixel, and write them to `bytes` from channel `first` on
 * (docs/format.md, section 3).
 */
export function setColourBytes(planes: Float32Array[], bytes: Uint8Array, first: number): void {
  const { length } = planes[0];
  const channels = bytes.length / length;
  for (let start = 0; start < length; start += AREA) {
    const count = Math.min(AREA, length - start);
    for (let plane = 0; plane < 3; plane++) strip.set(planes[plane].subarray(start, start + count), plane * AREA);
    kernel.toColours();
    if (channels === 3) bytes.set(colours.subarray(0, 3 * count), 3 * start);
    else spread(count, bytes, start * channels + first, channels);
  }
}

/** Copy `count` RGB pixels from the kernel to `bytes`, starting at index `first`, with `channels` bytes per pixel. */
function spread(count: number, bytes: Uint8Array, first: number, channels: number): void {
  for (let from = 0, to = first; from < 3 * count; from += 3, to += channels) {
    bytes[to] = colours[from];
    bytes[to + 1] = colours[from + 1];
    bytes[to + 2] = colours[from + 2];
  }
}
