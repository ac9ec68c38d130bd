// A `rice` layer codes samples with a simple predictor and adaptive Rice codes (docs/format.md, section 14).

import type { Samples } from "../../layout.js";
import { bits, clamp } from "../../numbers.js";
import type { Slab, SliceReader } from "./head.js";
import { LONGEST_RUN, RiceBits } from "./rice-bits.js";
import { Scales } from "./scales.js";

// A plane may be coded relative to one of these two references.
const FROM_PLANE_BEFORE = 1;
const FROM_SLICE_BEFORE = 2;
const NO_COUNT = -1;

/** A row stores column x at index x + 1. Both arrays hold floats, because their values may exceed 32 bits. */
interface Row {
  readonly differences: Float64Array;
  readonly sizes: Float64Array;
}

export function openRice(slab: Slab, data: Uint8Array): SliceReader {
  const scales = new Scales(slab);
  slab.decoder.finish();
  return new Rice(slab, scales, new RiceBits(data));
}

class Rice implements SliceReader {
  /** Each plane keeps the previous slice's values until it is read again. */
  private readonly planes: Int32Array[];
  private above: Row;
  private current: Row;
  /** The next samples, this many of them, are known to equal their predictions. */
  private zeros = NO_COUNT;

  constructor(
    private readonly slab: Slab,
    private readonly scales: Scales,
    private readonly source: RiceBits,
  ) {
    this.planes = scales.coded.map(() => new Int32Array(slab.sheet.pixels));
    this.above = newRow(slab.sheet.width);
    this.current = newRow(slab.sheet.width);
  }

  read(): Samples {
    return this.scales.assemble((plane, values) => {
      values.set(this.readPlane(plane));
      return values;
    });
  }

  finish(): void {
    this.source.finish();
  }

  private readPlane(plane: number): Int32Array {
    const values = this.planes[plane];
    const choice = this.source.take(3);
    if (choice >> 1 === FROM_PLANE_BEFORE && plane > 0) values.set(this.planes[plane - 1]);
    else if (choice >> 1 !== FROM_SLICE_BEFORE) values.fill(0);
    this.above.differences.fill(0);
    this.above.sizes.fill(0);
    for (let y = 0; y < this.slab.sheet.height; y++) {
      this.readRow(values, y, choice % 2 === 1);
      [this.above, this.current] = [this.current, this.above];
    }
    return values;
  }

  /** Decode row `y` of `values`, which holds the reference plane on entry. */
  private readRow(values: Int32Array, y: number, averages: boolean): void {
    const { width } = this.slab.sheet;
    const { differences, sizes } = this.current;
    const { differences: differencesAbove, sizes: sizesAbove } = this.above;
    differences[0] = differencesAbove[0] = differencesAbove[1];
    sizes[0] = sizesAbove[0] = sizesAbove[1];
    sizesAbove[width + 1] = sizesAbove[width];
    this.zeros = NO_COUNT;
    for (let x = 0, pixel = y * width; x < width; x++, pixel++) {
      const left = differences[x];
      const prediction = y === 0 ? left : predict(left, differencesAbove[x + 1], differencesAbove[x], averages);
      const mean =
        y === 0 ? 8 * sizes[x] : 3 * sizes[x] + 2 * sizesAbove[x + 1] + sizesAbove[x] + 2 * sizesAbove[x + 2];
      const folded = this.readFolded(mean);
      const reference = values[pixel];
      values[pixel] = prediction + (folded & 1 ? -(folded + 1) / 2 : folded / 2) + reference;
      differences[x + 1] = values[pixel] - reference;
      sizes[x + 1] = Math.min(folded + Math.floor(sizes[x] / 2), 4 * mean + 64);
    }
  }

  /** Read a zigzag-coded prediction error. `mean` measures the nearby errors, and selects the Rice parameter. */
  private readFolded(mean: number): number {
    const { source } = this;
    if (mean === 0 && this.zeros === NO_COUNT) {
      const size = source.run();
      this.zeros = (1 << size) + source.take(size) - 1;
    }
    if (this.zeros > 0) {
      this.zeros--;
      return 0;
    }
    this.zeros = NO_COUNT;
    const shift = Math.min(bits(Math.floor(mean / 32)), 31);
    const quotient = source.run();
    return quotient === LONGEST_RUN ? source.take(32) : quotient * ((1 << shift) >>> 0) + source.take(shift);
  }
}

function newRow(width: number): Row {
  return { differences: new Float64Array(width + 2), sizes: new Float64Array(width + 2) };
}

function predict(left: number, above: number, corner: number, averages: boolean): number {
  if (averages) return Math.floor((left + above) / 2);
  return clamp(left + above - corner, Math.min(left, above), Math.max(left, above));
}
