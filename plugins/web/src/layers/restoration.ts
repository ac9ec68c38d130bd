// A `restoration` layer is a filter that follows the flow of a `bandelet` layer (docs/format.md, section 17).

import type { Canvas, Planes } from "../canvas.js";
import { RangeDecoder, untrained } from "../coding/range-decoder.js";
import { PLAIN, shiftRow } from "../methods/bandelet/filters.js";
import { CELL, cornerOf, DOWN, readFlow, type Square, slopeAt } from "../methods/bandelet/flow.js";
import { clamp, f32 } from "../numbers.js";

/** The filter costs this much work per pixel. */
const WORK_PER_PIXEL = 30;
/** Each cell falls into one of this many classes, which have their own weights. The format fixes this value. */
const CLASSES = 6;
/** Each pair of opposite neighbours lies `PAIRS_ALONG` pixels along the flow, and `PAIRS_ASIDE` pixels to its side. */
const PAIRS_ALONG = [0, 0, 1, 1, 1, 2, 2, 2, 3, 4, 6];
const PAIRS_ASIDE = [1, 2, -1, 0, 1, -1, 0, 1, 0, 0, 0];
const PAIRS = PAIRS_ALONG.length;
const PAIR_ACROSS_FLOW = 0;
const PAIR_ALONG_FLOW = 3;
const MAX_ASIDE = 2;
/** A cell's filter reads up to `MARGIN_ROWS` rows and `MARGIN_COLUMNS` columns beyond the cell. */
const MARGIN_ROWS = 6;
const MARGIN_COLUMNS = 14;
const WINDOW_WIDTH = CELL + 2 * MARGIN_COLUMNS;
const AREA = CELL * CELL;

/** A frame views the first plane, transposed if need be, so that a square's course runs down it. */
interface Frame {
  readonly rows: number;
  readonly columns: number;
  readonly rowStep: number;
  readonly columnStep: number;
}

/** Filter the first of `planes` in place. `bandelet` is the payload of the `bandelet` layer, which gives the flow. */
export function restore(payload: Uint8Array, bandelet: Uint8Array, planes: Planes, canvas: Canvas): void {
  const { height, width, meter } = canvas;
  meter.spend(WORK_PER_PIXEL * height * width);
  const coder = new RangeDecoder(payload, untrained(16, 32768), meter);
  const limit = coder.step();
  const weights = Float32Array.from({ length: CLASSES * 2 * PAIRS }, () => coder.signed([0]) / 128);
  coder.finish();
  if (!bandelet.length) return;

  const filter = new CellFilter(planes[0], limit, weights);
  const down = { rows: height, columns: width, rowStep: width, columnStep: 1 };
  const across = { rows: width, columns: height, rowStep: 1, columnStep: width };
  for (const square of readFlow(bandelet, canvas).squares) filter.apply(square, square.course === DOWN ? down : across);
}

class CellFilter {
  private readonly drawn: Float32Array;
  private readonly window = new Float32Array((CELL + 2 * MARGIN_ROWS) * WINDOW_WIDTH);
  private readonly line = new Float32Array(CELL + 2 * MAX_ASIDE);
  /** For each pair and each pixel of the cell, `ahead` and `behind` hold the two neighbours minus the pixel. */
  private readonly ahead = new Float32Array(PAIRS * AREA);
  private readonly behind = new Float32Array(PAIRS * AREA);
  private readonly terms = new Float32Array(AREA);

  constructor(
    private readonly plane: Float32Array,
    private readonly limit: number,
    private readonly weights: Float32Array,
  ) {
    this.drawn = plane.slice();
  }

  apply(square: Square, frame: Frame): void {
    const { along, aside } = cornerOf(square);
    const bottom = Math.min(CELL * (along + (1 << square.rank)), frame.rows);
    const right = Math.min(CELL * (aside + (1 << square.rank)), frame.columns);
    for (let top = CELL * along; top < bottom; top += CELL) {
      for (let left = CELL * aside; left < right; left += CELL) {
        this.loadWindow(frame, top, left);
        for (let y = 0; y < CELL; y++) {
          this.findDifferences(this.ahead, y, slopeAt(square, top + y), 1);
          this.findDifferences(this.behind, y, slopeAt(square, top + y), -1);
        }
        this.correct(frame, top, left, this.classify());
      }
    }
  }

  private loadWindow({ rows, columns, rowStep, columnStep }: Frame, top: number, left: number): void {
    const { window, drawn } = this;
    for (let y = top - MARGIN_ROWS, at = 0; y < top + CELL + MARGIN_ROWS; y++) {
      const row = clamp(y, 0, rows - 1) * rowStep;
      for (let x = left - MARGIN_COLUMNS; x < left + CELL + MARGIN_COLUMNS; x++) {
        window[at++] = drawn[row + clamp(x, 0, columns - 1) * columnStep];
      }
    }
  }

  private findDifferences(differences: Float32Array, y: number, slope: number, facing: number): void {
    const { window, line } = this;
    const row = (y + MARGIN_ROWS) * WINDOW_WIDTH + MARGIN_COLUMNS;
    for (let pair = 0; pair < PAIRS; pair++) {
      const distance = facing * PAIRS_ALONG[pair];
      // Pairs in the same row are listed together, so they can share that row's shifted samples.
      if (pair === 0 || PAIRS_ALONG[pair] !== PAIRS_ALONG[pair - 1]) {
        const reach = pair === 0 ? MAX_ASIDE : Math.abs(PAIRS_ASIDE[pair]);
        const origin = row + distance * WINDOW_WIDTH - MAX_ASIDE;
        shiftRow(PLAIN, distance * slope, window, origin, line, MAX_ASIDE - reach, MAX_ASIDE + CELL + reach);
      }
      const first = MAX_ASIDE + facing * PAIRS_ASIDE[pair];
      for (let x = 0; x < CELL; x++) differences[pair * AREA + y * CELL + x] = line[first + x] - window[row + x];
    }
  }

  private classify(): number {
    const { ahead, behind, terms, limit } = this;
    for (let pixel = 0, at = PAIR_ACROSS_FLOW * AREA; pixel < AREA; pixel++, at++) {
      terms[pixel] = Math.abs(ahead[at]) + Math.abs(behind[at]);
    }
    const across = sumOfCell(terms);
    for (let pixel = 0, at = PAIR_ALONG_FLOW * AREA; pixel < AREA; pixel++, at++) {
      terms[pixel] = Math.abs(ahead[at] + behind[at]);
    }
    return 2 * Number(across > 80 * limit) + 2 * Number(across > 256 * limit) + Number(sumOfCell(terms) > 32 * limit);
  }

  private correct(frame: Frame, top: number, left: number, kind: number): void {
    const { ahead, behind, terms, limit, weights } = this;
    terms.fill(0);
    for (let pair = 0; pair < PAIRS; pair++) {
      const limitedWeight = weights[2 * (kind * PAIRS + pair)];
      const plainWeight = weights[2 * (kind * PAIRS + pair) + 1];
      for (let pixel = 0, at = pair * AREA; pixel < AREA; pixel++, at++) {
        const limited = f32(clamp(ahead[at], -limit, limit) + clamp(behind[at], -limit, limit));
        terms[pixel] =
          f32(terms[pixel] + f32(limited * limitedWeight)) + f32(f32(ahead[at] + behind[at]) * plainWeight);
      }
    }
    for (let y = 0; y < Math.min(CELL, frame.rows - top); y++) {
      for (let x = 0; x < Math.min(CELL, frame.columns - left); x++) {
        this.plane[(top + y) * frame.rowStep + (left + x) * frame.columnStep] += terms[y * CELL + x];
      }
    }
  }
}

/** Return the sum of a cell's terms, added in the order that the format fixes. */
function sumOfCell(terms: Float32Array): number {
  let sum = 0;
  for (let row = 0; row < AREA; row += CELL) sum += f32(sumOfAlternate(terms, row) + sumOfAlternate(terms, row + 1));
  return sum;
}

function sumOfAlternate(terms: Float32Array, at: number): number {
  return f32(f32(terms[at] + terms[at + 4]) + f32(terms[at + 2] + terms[at + 6]));
}
