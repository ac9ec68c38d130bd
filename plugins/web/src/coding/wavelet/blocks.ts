// A band is divided into blocks of 8 × 8 coefficients, and only some blocks are coded (docs/format.md, section 9).

import { bits } from "../../numbers.js";
import type { RangeDecoder } from "../range-decoder.js";
import { BLOCK, type ContextBuffer } from "./context-buffers.js";
import type { OpenBand } from "./subbands.js";

// Each context of a block's flag has a range of models that starts at one of these indices. The format fixes these
// values.
const BY_NEIGHBOURS = 3095;
const BY_PARENT = 3159;
const BY_COUSINS = 3303;
const BY_LEADERS = 3375;
const BY_KIND = 3483;

/** `Blocks` reads and holds the flags that say which blocks of one band are coded. */
export class Blocks {
  readonly down: number;
  readonly across: number;
  /** The flags have a margin of zeros, so that every block has all its neighbours. */
  private readonly flags: Uint8Array;
  private readonly stride: number;

  constructor(
    coder: RangeDecoder,
    private readonly open: OpenBand,
  ) {
    this.down = Math.ceil(open.band.height / BLOCK);
    this.across = Math.ceil(open.band.width / BLOCK);
    this.stride = this.across + 3;
    this.flags = new Uint8Array((this.down + 2) * this.stride);
    const isAlone = this.down * this.across === 1;
    for (let y = 0; y < this.down; y++) {
      for (let x = 0; x < this.across; x++)
        this.flags[this.place(y, x)] = isAlone ? 1 : coder.flag(this.contexts(y, x));
    }
  }

  /** Return the columns of the coded blocks in row `y` of blocks. */
  codedIn(y: number): number[] {
    const columns = [];
    for (let x = 0; x < this.across; x++) if (this.flags[this.place(y, x)]) columns.push(x);
    return columns;
  }

  codedNeighbours(y: number, x: number): number {
    const { flags, stride } = this;
    const at = this.place(y, x);
    return flags[at - 1] + flags[at + 1] + flags[at - stride] + flags[at + stride];
  }

  private place(y: number, x: number): number {
    return (y + 1) * this.stride + x + 2;
  }

  private contexts(y: number, x: number): number[] {
    const { flags } = this;
    const { band, channel, kind, set, family } = this.open;
    const at = this.place(y, x);
    const above = at - this.stride;
    const neighbours =
      16 * flags[at - 2] + 8 * flags[at - 1] + 4 * flags[above + 1] + 2 * flags[above] + flags[above - 1];
    const chroma = Math.min(channel, 1);
    const secondLeader = Math.min(((heft(this.load(family.leader2, y, x)) + 2) / 3) | 0, 2);
    return [
      BY_NEIGHBOURS + 32 * chroma + neighbours,
      BY_PARENT + 12 * (6 * chroma + band.scale) + heft(this.parentSpread(y, x) >> 1),
      BY_COUSINS + 12 * set + heft(this.load(family.cousin1, y, x) + this.load(family.cousin2, y, x)),
      BY_LEADERS + 12 * (3 * channel + secondLeader) + heft(this.load(family.leader1, y, x)),
      BY_KIND + 3 * kind + band.orientation,
    ];
  }

  /** Return a block's load, which is the sum of the magnitudes of its marks. */
  private load(buffer: ContextBuffer, y: number, x: number): number {
    return this.open.memory[buffer.load + y * buffer.blocksAcross + x];
  }

  private parentSpread(y: number, x: number): number {
    const { memory, family } = this.open;
    const { spread, stride } = family.parent;
    const at = spread + (4 * y + 1) * stride + 4 * x + 1;
    return memory[at] + memory[at + 1] + memory[at + stride] + memory[at + stride + 1];
  }
}

/** Quantise a load on a logarithmic scale, to a context from 0 to 11. */
function heft(load: number): number {
  return Math.min(bits(load >> 1), 11);
}
