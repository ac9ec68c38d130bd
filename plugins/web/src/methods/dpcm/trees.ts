// Quadtrees assign a predictor to each cell of a band (docs/format.md, section 11).

import type { Canvas } from "../../canvas.js";
import { type RangeDecoder, untrained } from "../../coding/range-decoder.js";
import { levelCount, levelSize } from "../../coding/wavelet/bands.js";
import { bits } from "../../numbers.js";

/** A cell has this many coefficients per side. The format fixes this value. */
export const CELL = 4;
/** `NONE` marks a cell with no predictor. A predictor is stored as `DIRECTIONS` × its order + its direction. */
export const NONE = -1;
// The format fixes the next three values. A level has trees only if both its sides are at least `MIN_SIDE`.
const DIRECTIONS = 32;
const MIN_SIDE = 16;
const MODELS = 86;

export interface Grid {
  readonly rows: number;
  readonly columns: number;
  /** Each cell has one predictor, in reading order. */
  readonly predictors: Int8Array;
}

export interface Tree extends Grid {
  /** Each channel has a flag that says whether the tree applies to it. */
  readonly serves: boolean[];
}

export function isSteep(predictor: number): boolean {
  return predictor % DIRECTIONS <= 16;
}

export function slopeOf(predictor: number): number {
  return isSteep(predictor) ? (predictor % DIRECTIONS) - 8 : 24 - (predictor % DIRECTIONS);
}

export function orderOf(predictor: number): number {
  return Math.floor(predictor / DIRECTIONS);
}

/** Read the trees, and return three (one per band) for each level that has any, starting from the finest. */
export function readTrees(coder: RangeDecoder, canvas: Canvas): Tree[][] {
  coder.models = untrained(MODELS, 65536);
  const trees: Tree[][] = [];
  let coarser: Grid | undefined;
  for (let level = levelCount(canvas) - 1; level >= 0; level--) {
    const { height, width } = levelSize(canvas, level);
    if (Math.min(height, width) < MIN_SIDE) continue;
    const named = inherit(Math.ceil(height / (2 * CELL)), Math.ceil(width / (2 * CELL)), coarser);
    trees.unshift([0, 1, 2].map(() => new TreeReader(coder, named).read(canvas.channels)));
    coarser = named;
  }
  return trees;
}

/** Return a grid in which each cell starts with the predictor of the coarser level's cell above it. */
function inherit(rows: number, columns: number, coarser: Grid | undefined): Grid {
  const predictors = new Int8Array(rows * columns).map((_, cell) => {
    if (!coarser) return NONE;
    return coarser.predictors[(Math.floor(cell / columns) >> 1) * coarser.columns + ((cell % columns) >> 1)];
  });
  return { rows, columns, predictors };
}

class TreeReader {
  private readonly used: Int8Array;

  /** Start on one tree. `named` holds each cell's last named predictor, and is updated as new ones are read. */
  constructor(
    private readonly coder: RangeDecoder,
    private readonly named: Grid,
  ) {
    this.used = new Int8Array(named.predictors.length).fill(NONE);
  }

  read(channels: number): Tree {
    const { rows, columns } = this.named;
    this.readSquare(0, 0, 1 << bits(Math.max(rows, columns) - 1));
    const isUsed = this.used.some((predictor) => predictor !== NONE);
    const serves = Array.from({ length: channels }, (_, channel) => isUsed && (channel === 0 || this.bit(52)));
    return { rows, columns, predictors: this.used, serves };
  }

  private readSquare(top: number, left: number, size: number): void {
    if (top >= this.named.rows || left >= this.named.columns) return;
    const named = this.named.predictors;
    const cells = this.cellsOf(top, left, size);
    const isKeepable = cells.some((cell) => named[cell] !== NONE);
    const context = 2 * Math.min(bits(size) - 1, 3) + 8 * Number(isKeepable);
    if (size > 1 && this.bit(context)) {
      const half = size >> 1;
      for (const down of [0, half]) for (const right of [0, half]) this.readSquare(top + down, left + right, half);
    } else if (isKeepable && this.bit(16 + context)) {
      for (const cell of cells) this.used[cell] = named[cell];
    } else if (this.bit(32 + context)) {
      const order = this.bit(48) ? 1 + Number(this.bit(50)) : 0;
      const predictor = DIRECTIONS * order + this.coder.symbol(5, [54]);
      for (const cell of cells) this.used[cell] = named[cell] = predictor;
    }
  }

  private cellsOf(top: number, left: number, size: number): number[] {
    const { rows, columns } = this.named;
    const cells: number[] = [];
    for (let row = top; row < Math.min(top + size, rows); row++) {
      for (let column = left; column < Math.min(left + size, columns); column++) cells.push(row * columns + column);
    }
    return cells;
  }

  private bit(context: number): boolean {
    return this.coder.symbol(1, [context]) === 1;
  }
}
