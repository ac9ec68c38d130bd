// A correction predicts each sample, and the size of its error, from its neighbours (docs/format.md, section 13,
// "Predicting a sample").

import { bits, clamp, f32 } from "../../numbers.js";
import type { Neighbour } from "../sheet.js";
import { BASE_PLANE, type Buffers, LAST_PLANE, PLANE_BEFORE_LAST } from "./buffers.js";
import { CELL_WIDTH, Cells, TAPS } from "./cells.js";
import type { Scale } from "./scale.js";

// biome-ignore format: a table
const GUIDE_TAPS: Neighbour[] = [
  [0, 0], [0, -1], [0, 1], [-1, 0], [1, 1], [1, -1], [0, -2], [2, 0], [-1, -1], [-1, 1],
];
// biome-ignore format: a table
const OWN_TAPS: Neighbour[] = [
  [0, -1], [1, -1], [1, 1], [0, -2], [2, 0], [1, -2], [2, 1], [1, 2], [2, -1], [2, -2], [2, 2], [0, -3],
  [3, 0], [1, -3], [1, 3], [3, 1], [3, -1], [2, -3], [2, 3], [3, -2], [3, 2], [0, -4], [4, 0], [1, 4],
];

export class Predictor {
  prediction = 0.5;
  /** The prediction is expected to be off by about this many units. */
  errorScale = 0.5;
  /** The errors to the left and above have this mean magnitude. */
  nearestError = 0.5;
  /**
   * A second estimate of `errorScale` comes from the previous plane's errors or, in the first plane, from distant ones.
   */
  guidedError = 0.5;
  /** The values that a difference can give are this far apart. */
  readonly unit: number;

  private readonly most: number;
  private readonly cells: Cells;
  private readonly features = new Float32Array(TAPS);
  /** The offsets lead from the sample's place to each tap, and to the same pixel in that tap's plane. */
  private readonly tapOffsets: Int32Array;
  private readonly planeOffsets: Int32Array;
  private cell = -1;

  constructor(
    private readonly buffers: Buffers,
    scale: Scale,
  ) {
    const { sheet } = buffers;
    this.unit = 2 * scale.tolerance + 1;
    this.most = scale.most;
    this.cells = new Cells(sheet.width);
    const lists = tapLists(buffers);
    this.tapOffsets = Int32Array.from(lists.flatMap(([plane, taps]) => sheet.offsets(taps, -plane)));
    this.planeOffsets = Int32Array.from(lists.flatMap(([plane, taps]) => taps.map(() => plane * sheet.size)));
  }

  startRow(): void {
    this.cell = -1;
  }

  predict(place: number, x: number): void {
    const cell = Math.floor(x / CELL_WIDTH);
    if (cell !== this.cell) this.cells.enter(cell);
    this.cell = cell;

    const { features, tapOffsets, planeOffsets } = this;
    const { values } = this.buffers;
    const { stride } = this.buffers.sheet;
    const { weights } = this.cells;
    let total = 0;
    for (let tap = 0; tap < TAPS; tap++) {
      const centre = place + planeOffsets[tap];
      const feature = f32(2 * values[place + tapOffsets[tap]] - values[centre - 1] - values[centre - stride]);
      features[tap] = feature;
      total = f32(total + f32(feature * weights[tap]));
    }
    this.prediction = clamp((values[place - 1] + values[place - stride] + total) * 0.5, 0, this.most);
    this.expectError(place);
  }

  /** Return a context from 0 to 8 that grows with the ratio of `error` to the expected error. */
  ratio(error: number): number {
    const quotient = Math.min(f32(f32(error + 0.125) / f32(this.errorScale + 0.125)), 8);
    return Math.min(bits((f32(quotient * quotient) * 16) | 0), 8);
  }

  /** Record a sample's error, and add the sample to the fit. Its value must already be stored at `place`. */
  learn(place: number): void {
    const { values, errors, sheet } = this.buffers;
    const unit = f32(this.unit);
    errors[place] = f32(values[place] - this.prediction) / unit;
    const doubt = f32(f32(f32(this.errorScale + f32(Math.abs(errors[place]) * 0.5)) + 1.5) * unit);
    const target = f32(2 * values[place] - values[place - 1] - values[place - sheet.stride]);
    this.cells.add(this.features, target, f32(1 / f32(doubt * doubt)));
  }

  private expectError(place: number): void {
    const { errors, lastErrors, guides } = this.buffers;
    const { stride } = this.buffers.sheet;
    const up = place - stride;
    const twoUp = up - stride;
    const nearest = f32(f32(Math.abs(errors[place - 1]) + Math.abs(errors[up])) * 0.5);
    const near = sumOfSizes(errors, up - 1, up + 1, place - 2, twoUp);
    const far = f32(
      sumOfSizes(errors, up - 2, up + 2, twoUp - 1, twoUp + 1) +
        sumOfSizes(errors, place - 3, twoUp - stride, twoUp + 2, up + 3),
    );
    this.nearestError = nearest;
    this.errorScale = f32(f32(f32(nearest * 0.3125) + f32(near * 0.09375)) + f32(far * 0.0390625));
    if (guides === 0) {
      this.guidedError = f32(far * 0.125);
      return;
    }
    const ahead = f32(sumOfSizes(lastErrors, place, place, place + 1, place + stride) + 1);
    const behind = f32(sumOfSizes(lastErrors, place - 1, up, up - 1, up + 1) + 1);
    this.guidedError = f32(f32(this.errorScale * ahead) / behind);
  }
}

function sumOfSizes(errors: Float32Array, first: number, second: number, third: number, fourth: number): number {
  const pair = f32(Math.abs(errors[first]) + Math.abs(errors[second]));
  return f32(f32(pair + Math.abs(errors[third])) + Math.abs(errors[fourth]));
}

function tapLists({ guides, hasBase }: Buffers): [plane: number, taps: Neighbour[]][] {
  const inLast = [0, 10, 8][guides];
  const inBeforeLast = [0, 0, 6][guides];
  const inBase = hasBase ? 4 : 0;
  return [
    [LAST_PLANE, GUIDE_TAPS.slice(0, inLast)],
    [PLANE_BEFORE_LAST, GUIDE_TAPS.slice(0, inBeforeLast)],
    [BASE_PLANE, GUIDE_TAPS.slice(0, inBase)],
    [0, OWN_TAPS.slice(0, TAPS - inLast - inBeforeLast - inBase)],
  ];
}
