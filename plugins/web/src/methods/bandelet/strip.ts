// The wavelet's lifting steps are undone along a flow, by shifting the rows above and below (docs/format.md,
// section 10).

import { HIGH_GAIN, LIFTS, LOW_GAIN } from "../../coding/wavelet/lifting.js";
import { f32 } from "../../numbers.js";
import { type ShiftFilter, shiftRow } from "./filters.js";

/** No filter reaches further than this many samples past the end of a row. */
const MARGIN = 16;

/** A view is part of an array, transposed if need be, so that the course runs down it. */
export interface View {
  readonly array: Float32Array;
  readonly origin: number;
  readonly rowStep: number;
  readonly columnStep: number;
}

type Weaving = "none" | "rows" | "both";

/** A strip holds the rows to be unlifted, each with a margin at both ends. */
export class Strip {
  /** Each row has one shift per `runLength` samples. */
  readonly shifts: Int16Array;
  readonly runs: number;
  private readonly stride: number;
  private readonly samples: Float32Array;
  private readonly fromAbove: Float32Array;
  private readonly fromBelow: Float32Array;

  constructor(
    private readonly rows: number,
    private readonly columns: number,
    private readonly runLength: number,
    private readonly filter: ShiftFilter,
  ) {
    this.runs = Math.ceil(columns / runLength);
    this.shifts = new Int16Array(rows * this.runs);
    this.stride = columns + 2 * MARGIN;
    this.samples = new Float32Array(rows * this.stride);
    this.fromAbove = new Float32Array(columns);
    this.fromBelow = new Float32Array(columns);
  }

  /** Unlift a view in place. `weaving` says which of its axes must first have their lows and highs interleaved. */
  unlift(view: View, weaving: Weaving): void {
    this.load(view, weaving !== "none", weaving === "both");
    for (let lift = LIFTS.length - 1; lift >= 0; lift--) {
      for (let y = 1 - (lift % 2); y < this.rows; y += 2) this.liftRow(y, -LIFTS[lift]);
    }
    this.store(view);
  }

  private load({ array, origin, rowStep, columnStep }: View, weavesRows: boolean, weavesColumns: boolean): void {
    const { rows, columns, samples } = this;
    for (let y = 0; y < rows; y++) {
      const from = origin + (weavesRows ? unwoven(y, rows) : y) * rowStep;
      const to = y * this.stride + MARGIN;
      const gain = y % 2 ? LOW_GAIN : HIGH_GAIN;
      for (let x = 0; x < columns; x++) {
        samples[to + x] = array[from + (weavesColumns ? unwoven(x, columns) : x) * columnStep] * gain;
      }
      this.mirror(to);
    }
  }

  private store({ array, origin, rowStep, columnStep }: View): void {
    const { rows, columns, samples } = this;
    for (let y = 0; y < rows; y++) {
      const from = y * this.stride + MARGIN;
      const to = origin + y * rowStep;
      for (let x = 0; x < columns; x++) array[to + x * columnStep] = samples[from + x];
    }
  }

  private liftRow(y: number, factor: number): void {
    const { samples, shifts, runs, stride, filter, fromAbove, fromBelow } = this;
    const row = y * stride + MARGIN;
    const up = y === 0 ? 1 : -1;
    const down = y === this.rows - 1 ? -1 : 1;
    const above = row + up * stride;
    const below = row + down * stride;
    for (let run = 0; run < runs; ) {
      const shift = shifts[y * runs + run];
      const start = run * this.runLength;
      while (run < runs && shifts[y * runs + run] === shift) run++;
      const stop = Math.min(run * this.runLength, this.columns);
      if (shift === 0) {
        for (let x = start; x < stop; x++)
          samples[row + x] += f32(factor * f32(samples[above + x] + samples[below + x]));
      } else {
        shiftRow(filter, up * shift, samples, above, fromAbove, start, stop);
        shiftRow(filter, down * shift, samples, below, fromBelow, start, stop);
        for (let x = start; x < stop; x++) samples[row + x] += f32(factor * f32(fromAbove[x] + fromBelow[x]));
      }
    }
    this.mirror(row);
  }

  private mirror(first: number): void {
    if (!this.filter.mirrors) return;
    const samples = this.samples;
    const last = first + this.columns - 1;
    for (let reach = 1; reach <= MARGIN; reach++) {
      samples[first - reach] = samples[first + reach];
      samples[last + reach] = samples[last - reach];
    }
  }
}

/** Return the index of the sample that weaving (interleaving the lows and highs) moves to `place`. */
function unwoven(place: number, length: number): number {
  return (place >> 1) + (place & 1) * ((length + 1) >> 1);
}
