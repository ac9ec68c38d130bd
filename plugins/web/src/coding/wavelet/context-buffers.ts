// Section 9: the context buffers, which lie in the kernel's memory. Places and distances count 16-bit numbers.

import type { Size } from "../../canvas.js";
import type { Band } from "./bands.js";
import { kernel, reserve, WORKSPACE } from "./kernel.js";

export const BLOCK = 8;
const MARGIN_ROWS = 4;
const SET_WEIGHTS = 67 * 32;
/** At the start of the workspace, for the numbers that describe a band to the kernel. */
const DESCRIPTION_BYTES = 64;

/** Those of one level are alike in shape. Zeros surround the marks, further than any context reaches. */
export interface ContextBuffer {
  /** The places of [0, 0]. */
  readonly marks: number;
  readonly spread: number;
  readonly load: number;
  readonly stride: number;
  readonly blocksAcross: number;
  readonly end: number;
}

/** The buffer of the band being read, and those that tell of it: P, C1, C2, L1 and L2. */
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

/** The buffers of one layer. They hold the workspace while its bands are read. */
export class ContextBuffers {
  readonly memory: Int16Array;
  /** Stands for any buffer that is missing. */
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

  /** Gives a band its buffer, and makes the networks ready for it. */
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

  private describe({ own, parent, cousin1, cousin2, leader1, leader2 }: Family): void {
    const marks = [own, parent, cousin1, cousin2, leader1, leader2].map((buffer) => buffer.marks);
    const shapes = [own, parent].flatMap((buffer) => [buffer.stride, buffer.spread - buffer.marks]);
    const inBytes = [...marks, ...shapes, own.load].map((distance) => 2 * distance);
    new Int32Array(this.memory.buffer, WORKSPACE).set([...inBytes, own.blocksAcross]);
  }
}

/** Of a coefficient of so many steps. */
export function markOf(steps: number): number {
  const size = Math.min(Math.abs(steps), 1 << 17) + 2;
  const exponent = 31 - Math.clz32(size);
  const mark = Math.min(8 * exponent - 16 + ((8 * size) >> exponent), 127);
  const negative = -Number(steps < 0) | 0;
  return (mark ^ negative) - negative;
}
