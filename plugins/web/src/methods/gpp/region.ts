// A `gpp` region is stored as a list of spans, which are runs of pixels in one row (docs/format.md, section 8).

import { bits } from "../../numbers.js";

/** A region has three numbers per span, in reading order: its row, its first column, and the column after its last. */
export type Region = Int32Array;
export const SPAN_FIELDS = 3;

export function areaOf(region: Region): number {
  let area = 0;
  for (let at = 0; at < region.length; at += SPAN_FIELDS) area += region[at + 2] - region[at + 1];
  return area;
}

/** Return the context for a region of this area. */
export function areaClass(area: number): number {
  return Math.min(bits(area - 1), 15);
}

export function fillRegion(image: Uint8Array | Int32Array, width: number, region: Region, value: number): void {
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const row = region[at] * width;
    for (let x = region[at + 1]; x < region[at + 2]; x++) image[row + x] = value;
  }
}
