// Context buffers record what is known of the coefficients decoded so far (docs/format.md, section 9). They lie in the
// kernel's memory, and their positions and distances count 16-bit numbers, not bytes.

import type { Size } from "../../canvas.js";
import type { Band } from "./bands.js";
import { kernel, reserve, WORKSPACE } from "./kernel.js";

export const BLOCK = 8;
const MARGIN_ROWS = 4;
/** One set of network weights is 67 rows of 32. */
const SET_WEIGHTS = 67 * 32;
/** The workspace starts with this many bytes for the numbers that describe the current band to the kernel. */
const DESCRIPTION_BYTES = 64;

/**
 * A context buffer locates one band's marks, spreads and loads. All buffers of a level have the same shape. Zeros
 * surround the marks, further out than any context reads.
 */
export interface ContextBuffer {
  /** `marks`, `spread` and `load` are the positions of element [0, 0] of each array. */
  readonly marks: number;
  readonly spread: number;
  readonly load: number;
  readonly stride: number;
  readonly blocksAcross: number;
  readonly end: number;
}

/**
 * A family is the buffer of the band being read, with the five that give it context. The format calls those P, C1, C2,
 * L1 and L2.
 */
export interface Family {
  readonly own: ContextBuffer;
  readonly parent: ContextBuffer;
  readonly cousin1: ContextBuffer;
  readonly cousin2: ContextBuffer;
  readonly leader1: ContextBuffer;
  readonly leader2: ContextBuffer;
}

function layOut(start: number, lows: Size): ContextBuffer {
  const blocksDown = Math.ceil(lows.height / BLOCK);
  const blocksAcross = Math.ceil(lows.width / BLOCK);
  const stride = BLOCK * (blocksAcross + 1);
  const area = stride * (BLOCK * blocksDown + 2 * MARGIN_ROWS);
  const marks = start + MARGIN_ROWS * stride;
  const load = start + 2 * area;
  const end = load + BLOCK * Math.ceil((blocksDown * blocksAcross) / BLOCK);
  return { marks, spread: marks + area, load, stride, blocksAcross, end };
}

/** `ContextBuffers` holds all the buffers of one layer. They occupy the kernel's workspace while its bands are read. */
export class ContextBuffers {
  readonly memory: Int16Array;
  /** A buffer of zeros stands in for any band that is missing or not coded. */
  private readonly zeros: ContextBuffer;
  private readonly coded: (ContextBuffer | undefined)[][];
  private used: number;

  constructor(
    private readonly bands: readonly Band[],
    channels: number,
    private readonly weights: Int32Array,
  ) {
    const lengths = bands.map((band) => layOut(0, band.lows).end);
    const most = channels * lengths.reduce((total, length) => total + length) + Math.max(...lengths);
    this.memory = new Int16Array(reserve(DESCRIPTION_BYTES + 2 * most));
    this.used = (WORKSPACE + DESCRIPTION_BYTES) / 2;
    this.zeros = this.allocate(bands[bands.length - 1]);
    this.coded = Array.from({ length: channels }, () => []);
  }

  isCoded(channel: number, number: number): boolean {
    return this.find(channel, number) !== this.zeros;
  }

  /** Allocate a band's buffer, load its set of network weights into the kernel, and return its family. */
  open(channel: number, number: number, set: number): Family {
    const band = this.bands[number];
    const own = this.allocate(band);
    this.coded[channel][number] = own;
    const family = {
      own,
      parent: number > 3 ? this.find(channel, number - 3) : this.zeros,
      cousin1: band.orientation >= 1 ? this.find(channel, number - 1) : this.zeros,
      cousin2: band.orientation === 2 ? this.find(channel, number - 2) : this.zeros,
      leader1: channel >= 1 ? this.find(0, number) : this.zeros,
      leader2: channel === 2 ? this.find(1, number) : this.zeros,
    };
    this.memory.set(this.weights.subarray(set * SET_WEIGHTS, (set + 1) * SET_WEIGHTS), kernel.WEIGHTS.value / 2);
    this.describe(family);
    kernel.startBand(WORKSPACE, band.scale);
    return family;
  }

  private find(channel: number, number: number): ContextBuffer {
    return (channel >= 0 && number >= 0 && this.coded[channel][number]) || this.zeros;
  }

  private allocate(band: Band): ContextBuffer {
    const buffer = layOut(this.used, band.lows);
    this.memory.fill(0, this.used, buffer.end);
    this.used = buffer.end;
    return buffer;
  }

  /** Write the twelve numbers that the kernel's `startBand` reads. */
  private describe({ own, parent, cousin1, cousin2, leader1, leader2 }: Family): void {
    const marks = [own, parent, cousin1, cousin2, leader1, leader2].map((buffer) => buffer.marks);
    const shapes = [own, parent].flatMap((buffer) => [buffer.stride, buffer.spread - buffer.marks]);
    const inBytes = [...marks, ...shapes, own.load].map((distance) => 2 * distance);
    new Int32Array(this.memory.buffer, WORKSPACE).set([...inBytes, own.blocksAcross]);
  }
}

/** Return the mark of a coefficient of `steps` quantiser steps: its size on a logarithmic scale, with its sign. */
export function markOf(steps: number): number {
  const size = Math.min(Math.abs(steps), 1 << 17) + 2;
  const exponent = 31 - Math.clz32(size);
  const mark = Math.min(8 * exponent - 16 + ((8 * size) >> exponent), 127);
  const negative = -Number(steps < 0) | 0;
  return (mark ^ negative) - negative;
}
