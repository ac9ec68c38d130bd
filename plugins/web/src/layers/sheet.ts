// A sheet is a plane with a margin, so that every pixel has all its neighbours (docs/format.md, sections 13 and 14).

import type { Size } from "../canvas.js";

/** The format fixes this value. */
const MARGIN = 4;
/** `spreadAbove` fills this many columns. The format fixes this value. */
const SPREAD = 8;

export type Neighbour = readonly [up: number, right: number];
type Values = Int32Array | Float64Array;

/** A `Sheet` gives the shape of a plane with its margin. A place is an index into a buffer of such sheets. */
export class Sheet {
  readonly height: number;
  readonly width: number;
  readonly pixels: number;
  readonly stride: number;
  readonly size: number;

  constructor({ height, width }: Size) {
    this.height = height;
    this.width = width;
    this.pixels = height * width;
    this.stride = width + 2 * MARGIN;
    this.size = (height + 2 * MARGIN) * this.stride;
  }

  /** Return the place of the first pixel of row `y`, in the given sheet of a buffer. */
  row(y: number, sheet = 0): number {
    return sheet * this.size + (y + MARGIN) * this.stride + MARGIN;
  }

  offsets(neighbours: readonly Neighbour[], sheetsBack = 0): number[] {
    return neighbours.map(([up, right]) => right - up * this.stride - sheetsBack * this.size);
  }

  /** Fill a row's left margin with the value above its first pixel. */
  startRow(values: Values, row: number): void {
    values.fill(values[row - this.stride], row - MARGIN, row);
  }

  fillRightMargin(values: Values, row: number): void {
    const end = row + this.width;
    values.fill(values[end - 1], end, end + MARGIN);
  }

  /** Fill a finished row's margins with the nearest value. The first and last rows are also copied above and below. */
  endRow(values: Values, row: number, y: number): void {
    const { stride } = this;
    const start = row - MARGIN;
    values.fill(values[row], start, row);
    this.fillRightMargin(values, row);
    for (let step = 1; step <= MARGIN; step++) {
      if (y === 0) values.copyWithin(start - step * stride, start, start + stride);
      if (y === this.height - 1) values.copyWithin(start + step * stride, start, start + stride);
    }
  }

  /**
   * Copy a pixel of the first row into the margin above it and to its right, where it stands in for missing neighbours.
   */
  spreadAbove(values: Values, place: number, x: number): void {
    const count = Math.min(SPREAD, this.width + MARGIN - x);
    for (let step = 1; step <= MARGIN; step++) {
      const start = place - step * this.stride;
      values.fill(values[place], start, start + count);
    }
  }

  /** Copy one sheet's pixels to `target`, without the margin. */
  crop(values: Values, sheet: number, target: Values): void {
    for (let y = 0; y < this.height; y++) {
      const row = this.row(y, sheet);
      target.set(values.subarray(row, row + this.width), y * this.width);
    }
  }
}
