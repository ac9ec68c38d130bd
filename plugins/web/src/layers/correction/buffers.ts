// A correction's buffers hold what is known around the current sample (docs/format.md, section 13, "A plane").

import type { Neighbour, Sheet } from "../sheet.js";

// `Buffers.values` has the current plane as sheet 0, followed by these sheets.
export const LAST_PLANE = 1;
export const PLANE_BEFORE_LAST = 2;
export const BASE_PLANE = 3;

// biome-ignore format: a table
const WINDOW: Neighbour[] = [
  [0, -1], [1, 0], [1, 1], [1, -1], [0, -2], [2, 0], [1, 2], [1, -2], [2, 1],
  [2, -1], [2, 2], [2, -2], [0, -3], [3, 0], [1, 3], [1, -3], [3, 1], [3, -1],
];
/** The format fixes this value. */
const STIRRER = 0x0b4c2f47;

/** Mix `value` into a hash, as the format's `stir` does. The product is taken in parts, since it exceeds 53 bits. */
export function stir(state: number, value: number): number {
  const sum = 5 * state + value + 1;
  const low = sum & 511;
  return (Math.imul((sum / 512) | 0, STIRRER) + low * (STIRRER >> 9) + ((low * (STIRRER & 511)) >> 9)) & 0x7fffffff;
}

export class Buffers {
  /** The values are held as floats, because they may exceed 32 bits. */
  readonly values: Float64Array;
  errors: Float32Array;
  lastErrors: Float32Array;
  readonly ranks: Uint8Array;
  /** Each pixel's id is a hash of its values in the earlier planes. */
  readonly ids: Int32Array;
  readonly window: Int32Array;
  /** The current plane has this many earlier planes as context, from 0 to 2. */
  guides = 0;
  private started = false;

  constructor(
    readonly sheet: Sheet,
    readonly hasBase: boolean,
  ) {
    this.values = new Float64Array((hasBase ? BASE_PLANE + 1 : BASE_PLANE) * sheet.size);
    this.errors = new Float32Array(sheet.size);
    this.lastErrors = new Float32Array(sheet.size);
    this.ranks = new Uint8Array(sheet.size);
    this.ids = new Int32Array(sheet.size);
    this.window = Int32Array.from(sheet.offsets(WINDOW));
  }

  /** Return 1 if an earlier plane gives context to the current one, and otherwise 0. */
  get later(): number {
    return Math.min(this.guides, 1);
  }

  startPlane(baseValues: Float64Array | null): void {
    if (this.started) this.moveOn();
    this.started = true;
    if (!baseValues) return;
    const { height, width } = this.sheet;
    for (let y = 0; y < height; y++) {
      this.values.set(baseValues.subarray(y * width, (y + 1) * width), this.sheet.row(y, BASE_PLANE));
    }
    this.fillMargin(BASE_PLANE);
  }

  private moveOn(): void {
    const { values, ids } = this;
    const { size } = this.sheet;
    this.fillMargin(0);
    for (let place = 0; place < size; place++) ids[place] = stir(ids[place], values[place]);
    values.copyWithin(LAST_PLANE * size, 0, PLANE_BEFORE_LAST * size).fill(0, 0, size);
    [this.errors, this.lastErrors] = [this.lastErrors.fill(0), this.errors];
    this.ranks.fill(0);
    this.guides = Math.min(this.guides + 1, 2);
  }

  private fillMargin(plane: number): void {
    for (let y = 0; y < this.sheet.height; y++) this.sheet.endRow(this.values, this.sheet.row(y, plane), y);
  }
}
