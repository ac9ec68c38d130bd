// Chains are paths on a lattice, which outline a `gpp` layer's domains (docs/format.md, section 8).

import type { Size } from "../../canvas.js";
import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { bits, clamp } from "../../numbers.js";

// Each of the 16 headings takes this step on the lattice. The format fixes the steps and `MAX_ENDS`.
const STEPS_ACROSS = [1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1, 0, 1, 1, 2];
const STEPS_DOWN = [0, 1, 1, 2, 1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1];
const MAX_ENDS = 4;

export interface Chain {
  /** `xs` and `ys` give the chain's points, in quarter pixels from the picture's top left corner. */
  readonly xs: number[];
  readonly ys: number[];
  readonly band: number;
}

interface Junction {
  readonly column: number;
  readonly row: number;
  readonly heading: number;
}

/** A count check throws if a layer may not have that many chains, or that many nodes. */
export type CheckCount = (count: number) => void;

export function sizeClass(n: number): number {
  return Math.min(bits(n), 7);
}

export class ChainReader {
  private readonly lastColumn: number;
  private readonly lastRow: number;
  private readonly ends: Uint8Array;
  private readonly queue: Junction[] = [];
  private readonly chains: Chain[] = [];
  private stepsLeft: number;

  /** Start on a layer's chains. `cell` is the lattice's pitch, in quarter pixels. */
  constructor(
    private readonly coder: RangeDecoder,
    private readonly size: Size,
    private readonly cell: number,
    private readonly checkCount: CheckCount,
  ) {
    this.lastColumn = Math.ceil((4 * size.width) / cell);
    this.lastRow = Math.ceil((4 * size.height) / cell);
    this.ends = new Uint8Array((this.lastColumn + 1) * (this.lastRow + 1));
    this.stepsLeft = 2 * this.ends.length;
  }

  readAll(): Chain[] {
    const { coder, queue, chains } = this;
    while (coder.flag([Math.min(chains.length, 1)])) {
      const start = this.readStart();
      queue.push(start);
      this.addEnd(start);
      this.readChain(start, 0);
      for (const junction of queue) {
        while (coder.flag([3 + 2 * this.ends[this.placeOf(junction)] + this.onBorder(junction)])) {
          this.readChain(junction, this.addEnd(junction) - 1);
        }
      }
      queue.length = 0;
    }
    return chains;
  }

  private readStart(): Junction {
    const { coder, lastColumn, lastRow } = this;
    const side = coder.flag([2]) ? coder.uniform(4) : -1;
    const column = side === 0 || side === 1 ? side * lastColumn : coder.uniform(lastColumn + 1);
    const row = side >= 2 ? (side - 2) * lastRow : coder.uniform(lastRow + 1);
    return { column, row, heading: 0 };
  }

  private readChain(start: Junction, earlierEnds: number): void {
    const { coder, chains, cell, size } = this;
    this.checkCount(chains.length + 1);
    const xs: number[] = [];
    const ys: number[] = [];
    const visit = (point: Junction): Junction => {
      xs.push(Math.min(point.column * cell, 4 * size.width));
      ys.push(Math.min(point.row * cell, 4 * size.height));
      return point;
    };
    const turns = new TurnReader(coder);
    let point = visit(this.advance(visit(start), coder.symbol(4, [37 + 16 * earlierEnds])));
    for (let step = 0; !this.readStop(point, step); step++)
      point = visit(this.advance(point, turns.read(point.heading)));
    if (this.addEnd(point) === 1) this.queue.push(point);
    const bandBefore = chains.length ? chains[chains.length - 1].band : 0;
    chains.push({ xs, ys, band: coder.unary(7, 8, [3029, 3037 + 8 * bandBefore]) });
  }

  private advance(from: Junction, turn: number): Junction {
    const heading = (from.heading + turn) & 15;
    const column = from.column + STEPS_ACROSS[heading];
    const row = from.row + STEPS_DOWN[heading];
    if (column < 0 || column > this.lastColumn || row < 0 || row > this.lastRow) {
      throw damaged("a chain leaves the picture");
    }
    if (--this.stepsLeft < 0) throw damaged("the chains are too long");
    return { column, row, heading };
  }

  private readStop(point: Junction, step: number): number {
    const ends = Math.min(this.ends[this.placeOf(point)], 3);
    return this.coder.flag([13 + 2 * ends + this.onBorder(point), 21 + 2 * sizeClass(step) + Math.min(ends, 1)]);
  }

  /** Count one more chain end at a point, up to `MAX_ENDS`, and return the new count. */
  private addEnd(point: Junction): number {
    const place = this.placeOf(point);
    if (this.ends[place] < MAX_ENDS) this.ends[place]++;
    return this.ends[place];
  }

  private placeOf(point: Junction): number {
    return point.row * (this.lastColumn + 1) + point.column;
  }

  private onBorder({ column, row }: Junction): number {
    return Number(column === 0 || column === this.lastColumn || row === 0 || row === this.lastRow);
  }
}

/** A turn reader reads the changes of heading along one chain, after its first step. */
class TurnReader {
  private last = 0;
  private earlier = 0;
  private trend = 0;

  constructor(private readonly coder: RangeDecoder) {}

  read(heading: number): number {
    const { coder, last } = this;
    const slant = heading % 4;
    const contexts = [
      101,
      117 + 16 * (16 * slant + (last & 15)),
      1141 + 16 * (25 * slant + 5 * centred(last, 2) + centred(this.earlier, 2)),
      2741 + 16 * (9 * (slant % 2) + centred((this.trend + 4 * last + 2) >> 2, 4)),
    ];
    let turn = 0;
    if (coder.flag(contexts)) {
      const left = coder.flag(contexts, 1);
      turn = 1;
      while (turn < 8 - left && coder.flag(contexts, 2 * turn + left)) turn++;
      if (left) turn = -turn;
    }
    this.trend = (3 * this.trend + 16 * last + 2) >> 2;
    this.earlier = last;
    this.last = turn;
    return turn;
  }
}

function centred(value: number, reach: number): number {
  return clamp(value, -reach, reach) + reach;
}
