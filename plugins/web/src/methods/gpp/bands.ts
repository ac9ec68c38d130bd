// Each edge of a `gpp` layer has a band, which says how widely it is blurred (docs/format.md, section 8).

import type { Planes, Size } from "../../canvas.js";

// The format fixes the reach of each band. A blur's radius is its reach divided by `REACH_PER_PIXEL`.
const REACH_PER_PIXEL = 3;
const REACHES = [0, 1, 2, 3, 5, 7, 11, 16].map((radius) => REACH_PER_PIXEL * radius);
/** A pixel that belongs to no edge has this in place of a reach. */
const FREE = 255;

/** `EdgeBands` records the reach of the edge that each pixel belongs to. */
export class EdgeBands {
  private readonly reaches: Uint8Array;
  private mostReach = 0;

  constructor(private readonly size: Size) {
    this.reaches = new Uint8Array(size.height * size.width).fill(FREE);
  }

  addEdge(band: number): void {
    this.mostReach = Math.max(this.mostReach, REACHES[band]);
  }

  take(pixel: number, band: number): void {
    this.reaches[pixel] = REACHES[band];
  }

  takeIfFree(pixel: number, band: number): void {
    if (this.reaches[pixel] === FREE) this.take(pixel, band);
  }

  /** Return each pixel's blur radius, or null if every edge is sharp. */
  radii(): Uint8Array | null {
    if (this.mostReach === 0) return null;
    const reaches = this.reaches.slice();
    for (let sweep = 0; sweep < 2; sweep++) {
      spreadDownAndRight(reaches, this.size, this.mostReach);
      reaches.reverse();
    }
    for (let at = 0; at < reaches.length; at++) reaches[at] /= REACH_PER_PIXEL;
    return reaches;
  }
}

/** Apply the forward half of a city-block distance transform, in place. */
function spreadDownAndRight(reaches: Uint8Array, { height, width }: Size, most: number): void {
  for (let y = 0, at = 0; y < height; y++) {
    let reach = most;
    for (let x = 0; x < width; x++, at++) {
      reach = Math.min(reach + 1, reaches[at], y > 0 ? reaches[at - width] + 1 : most, most);
      reaches[at] = reach;
    }
  }
}

/** Blur planes in place, giving each pixel the mean of two box filters sized by its radius. */
export function blur(planes: Planes, radii: Uint8Array, size: Size): void {
  const { height, width } = size;
  const stride = width + 1;
  const sums = new Float64Array((height + 1) * stride);
  for (const plane of planes) {
    integrate(plane, size, sums);
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        const across = Math.min(radii[y * width + x], x, width - 1 - x);
        const down = Math.min(radii[y * width + x], y, height - 1 - y);
        const at = y * stride + x;
        plane[y * width + x] =
          halfMean(sums, stride, at, across, down) + halfMean(sums, stride, at, across >> 1, down >> 1);
      }
    }
  }
}

function integrate(plane: Float32Array, { height, width }: Size, sums: Float64Array): void {
  for (let y = 0; y < height; y++) {
    const above = y * (width + 1) + 1;
    let sum = 0;
    for (let x = 0; x < width; x++) {
      sum += plane[y * width + x];
      sums[above + width + 1 + x] = sums[above + x] + sum;
    }
  }
}

function halfMean(sums: Float64Array, stride: number, at: number, across: number, down: number): number {
  const top = at - down * stride;
  const bottom = at + (down + 1) * stride;
  const sum = sums[bottom + across + 1] - sums[bottom - across] - (sums[top + across + 1] - sums[top - across]);
  return sum * (0.5 / ((2 * across + 1) * (2 * down + 1)));
}
