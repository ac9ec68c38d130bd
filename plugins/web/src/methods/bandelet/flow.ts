// The flow divides a picture into squares, and may give each a direction (docs/format.md, section 10).

import type { Canvas, Size } from "../../canvas.js";
import { freshModels, RangeDecoder } from "../../coding/range-decoder.js";
import { priors as flowPriors } from "../../generated/bandelet.js";
import { priors as pyramidPriors } from "../../generated/wavelet.js";
import { clamp } from "../../numbers.js";

// The format fixes all the constants in this file. `DOWN` and `ACROSS` are the two courses that a flow can take.
export const CELL = 8;
export const DOWN = 1;
export const ACROSS = 2;
const TOP_RANK = 4;
const KNOT_COUNTS = [1, 2, 3, 5];
const MAX_KNOT = 10;

export interface Square {
  /** `row` and `column` locate the square's first cell. */
  readonly row: number;
  readonly column: number;
  /** The square has 2^rank cells per side. */
  readonly rank: number;
  /** The course is `DOWN`, `ACROSS`, or 0 for none. */
  readonly course: number;
  /** The square warps this many levels of the pyramid. */
  readonly levels: number;
  /** The square's bandelets have this depth. */
  readonly depth: number;
  readonly bends: number;
  readonly knots: readonly number[];
}

/**
 * Read the flow at the start of a `bandelet` layer. Return the squares that have a course, and the coder, which is left
 * at the start of the pyramid.
 */
export function readFlow(payload: Uint8Array, canvas: Canvas): { squares: Square[]; coder: RangeDecoder } {
  const coder = new RangeDecoder(payload, freshModels(pyramidPriors, flowPriors), canvas.meter);
  return { squares: coder.uniform(2) ? new FlowReader(coder, canvas).readAll() : [], coder };
}

/**
 * Return a square's slope, in sixteenths of a pixel. `line` is a row of the picture, or a column if the course is
 * `ACROSS`.
 */
export function slopeAt({ rank, bends, knots }: Square, line: number): number {
  if (bends === 0) return 2 * knots[0];
  const shift = 4 + rank - bends;
  const knot = (line >> shift) % (1 << (bends - 1));
  const rise = (knots[knot + 1] - knots[knot]) * (2 * (line % (1 << shift)) + 1);
  return 2 * knots[knot] + ((rise + (1 << (shift - 1))) >> shift);
}

/** Return the position of a square's first cell, in cells along its course and to the side of it. */
export function cornerOf(square: Square): { along: number; aside: number } {
  const { row, column } = square;
  return square.course === DOWN ? { along: row, aside: column } : { along: column, aside: row };
}

class FlowReader {
  private readonly rows: number;
  private readonly columns: number;
  /**
   * `above` and `before` hold the latest square in each column and each row of cells. Those squares are the neighbours
   * of the next one.
   */
  private readonly above: (Square | undefined)[] = [];
  private readonly before: (Square | undefined)[] = [];
  private readonly squares: Square[] = [];

  constructor(
    private readonly coder: RangeDecoder,
    size: Size,
  ) {
    this.rows = Math.ceil(size.height / CELL);
    this.columns = Math.ceil(size.width / CELL);
  }

  readAll(): Square[] {
    for (let row = 0; row < this.rows; row += 1 << TOP_RANK) {
      for (let column = 0; column < this.columns; column += 1 << TOP_RANK) this.readTree(row, column, TOP_RANK);
    }
    return this.squares;
  }

  private readTree(row: number, column: number, rank: number): void {
    if (row >= this.rows || column >= this.columns) return;
    const above = this.above[column] ?? this.before[row];
    const before = this.before[row] ?? above;
    const finer = above && before ? Number(above.rank < rank) + Number(before.rank < rank) : 0;
    if (rank > 0 && this.coder.flag([3603 + 3 * rank + finer])) {
      const half = 1 << (rank - 1);
      for (const down of [0, half]) for (const right of [0, half]) this.readTree(row + down, column + right, rank - 1);
      return;
    }
    const square = this.readSquare(row, column, rank, above, before);
    if (square.course) this.squares.push(square);
    for (let cell = 0; cell < 1 << rank; cell++) this.above[column + cell] = this.before[row + cell] = square;
  }

  private readSquare(row: number, column: number, rank: number, above?: Square, before?: Square): Square {
    const coder = this.coder;
    const courses = above && before ? 3 * above.course + before.course : 0;
    const depths = above && before ? above.depth + before.depth : 0;
    if (!coder.flag([3618 + rank, 3623 + courses])) {
      return { row, column, rank, course: 0, levels: 0, depth: 0, bends: 0, knots: [] };
    }
    const course = 1 + coder.flag([3632 + courses]);
    const levels = 1 + coder.unary(2, 3, [3641 + 3 * rank]);
    const depth = coder.unary(Math.min(rank, 3), 3, [3671 + 3 * rank, 3686 + 3 * depths]);
    const bends = coder.unary(Math.min(rank, 3), 3, [3656 + 3 * rank]);
    const knots = [this.readFirstKnot(row, column, course)];
    while (knots.length < KNOT_COUNTS[bends]) knots.push(this.readKnot(knots[knots.length - 1], 3));
    return { row, column, rank, course, levels, depth, bends, knots };
  }

  private readFirstKnot(row: number, column: number, course: number): number {
    const neighbours = [this.above[column], this.before[row]];
    const [upstream, beside] = course === DOWN ? neighbours : neighbours.reverse();
    const line = CELL * (course === DOWN ? row : column);
    if (upstream?.course === course) return this.readKnot((slopeAt(upstream, line - 1) + 1) >> 1, 1);
    if (beside?.course === course) return this.readKnot((slopeAt(beside, line) + 1) >> 1, 2);
    return this.readKnot(0, 0);
  }

  private readKnot(guess: number, source: number): number {
    return clamp(guess + this.coder.signed([3707 + 16 * source]), -MAX_KNOT, MAX_KNOT) | 0;
  }
}
