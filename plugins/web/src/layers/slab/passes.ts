// A `predicted` layer is read in passes, each over the planes that are coded together (docs/format.md, section 14).

import { bits } from "../../numbers.js";
import type { Sheet } from "../sheet.js";
import { mix } from "./hashing.js";
import { SLICES_HELD, type Slab } from "./head.js";
import { History } from "./near.js";
import { type Buffers, PlanePredictor } from "./predictor.js";
import type { ScaledPlane } from "./scales.js";
import { findTaps } from "./taps.js";

// A map's ids 0 and 1 mark a pixel as predicted, or as unchanged from the slice before. Any other id gives the pixel's
// value.
export const PREDICTED = 0;
export const UNCHANGED = 1;

/** Up to this many planes are read together, pixel by pixel. The format fixes this value. */
const MAX_PLANES_PER_PASS = 4;

/** A pass reader reads all the planes of a slice in one pass or, if there are too many, one plane per pass. */
export class PassReader {
  private readonly sheet: Sheet;
  private readonly together: number;
  /** The planes of the current pass start at this sheet of the buffers. */
  private readonly currentSheet: number;
  private readonly buffers: Buffers;
  private readonly predictors: PlanePredictor[];

  constructor(
    slab: Slab,
    private readonly planes: ScaledPlane[],
  ) {
    const { sheet, depth } = slab;
    const together = planes.length > MAX_PLANES_PER_PASS ? 1 : planes.length;
    const held = Math.min((depth * planes.length) / together, SLICES_HELD);
    this.sheet = sheet;
    this.together = together;
    this.currentSheet = (held - 1) * together;
    this.buffers = {
      values: new Int32Array(held * together * sheet.size),
      errors: new Float32Array(held * together * sheet.size),
      history: new History(together === 1 ? 16 : Math.min(bits(depth * together * sheet.pixels) + 4, 20)),
    };
    this.predictors = Array.from(
      { length: together },
      (_, plane) => new PlanePredictor(slab, this.buffers, findTaps(sheet, plane, together, held), plane === 0),
    );
  }

  /** Write one plane's values to `target`. The planes of a slice must be asked for in order. */
  readPlane(plane: number, map: Int32Array | null, target: Int32Array): void {
    if (plane % this.together === 0) this.readPass(this.planes.slice(plane, plane + this.together), map);
    this.sheet.crop(this.buffers.values, this.currentSheet + (plane % this.together), target);
  }

  private readPass(planes: ScaledPlane[], map: Int32Array | null): void {
    const { sheet, currentSheet, together } = this;
    const { values, errors } = this.buffers;
    values.copyWithin(0, together * sheet.size);
    errors.copyWithin(0, together * sheet.size).fill(0, currentSheet * sheet.size);
    for (let y = 0; y < sheet.height; y++) {
      for (let plane = 0; plane < together; plane++) sheet.startRow(values, sheet.row(y, currentSheet + plane));
      this.readRow(y, planes, map);
      for (let plane = 0; plane < together; plane++) sheet.endRow(values, sheet.row(y, currentSheet + plane), y);
    }
  }

  private readRow(y: number, planes: ScaledPlane[], map: Int32Array | null): void {
    const { width, stride } = this.sheet;
    const row = this.sheet.row(y, this.currentSheet);
    const above = Math.max(y - 1, 0) * width;
    for (let x = 0; x < width; x++) {
      const id = map ? map[y * width + x] : PREDICTED;
      if (id === PREDICTED) this.readPixel(row + x, x, y, planes);
      else if (map && id !== UNCHANGED) this.copyPixel(row + x, map[above + x] > UNCHANGED ? 1 : stride);
    }
  }

  private readPixel(first: number, x: number, y: number, planes: ScaledPlane[]): void {
    const { sheet } = this;
    const { values, history } = this.buffers;
    history.context = 0;
    for (let plane = 0, place = first; plane < planes.length; plane++, place += sheet.size) {
      this.predictors[plane].read(place, x, planes[plane]);
      history.context = mix(history.context + 1, values[place]);
      if (y === 0) sheet.spreadAbove(values, place, x);
    }
  }

  private copyPixel(first: number, back: number): void {
    const { values, errors } = this.buffers;
    for (let place = first; place < values.length; place += this.sheet.size) {
      values[place] = values[place - back];
      errors[place] = errors[place - back];
    }
  }
}
