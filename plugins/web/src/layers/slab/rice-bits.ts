// A `rice` layer's samples are plain bits, taken from each byte lowest first (docs/format.md, section 14).

import { damaged } from "../../errors.js";

/** A run of ones stops being counted at this length. The format fixes this value. */
export const LONGEST_RUN = 20;

/** `window` returns at least this many valid bits. */
const WINDOW_BITS = 24;

export class RiceBits {
  private byte = 0;
  private bit = 0;

  constructor(private readonly data: Uint8Array) {}

  /** Read a number of `count` bits, which may be up to 32. */
  take(count: number): number {
    if (count > WINDOW_BITS) return this.take(16) + 65536 * this.take(count - 16);
    const value = this.window() & ((1 << count) - 1);
    this.skip(count);
    return value;
  }

  /** Count the ones before the next zero, up to `LONGEST_RUN`, and move past one bit more than were counted. */
  run(): number {
    const zeros = ~this.window() | (1 << LONGEST_RUN);
    const ones = 31 - Math.clz32(zeros & -zeros);
    this.skip(ones + 1);
    return ones;
  }

  finish(): void {
    if (this.byte + Math.ceil(this.bit / 8) !== this.data.length) throw wrongEnd();
  }

  private window(): number {
    const { data, byte } = this;
    if (byte + 4 <= data.length) {
      return (data[byte] | (data[byte + 1] << 8) | (data[byte + 2] << 16) | (data[byte + 3] << 24)) >> this.bit;
    }
    if (byte > data.length) throw wrongEnd();
    let tail = 0;
    for (let at = data.length - 1; at >= byte; at--) tail = (tail << 8) | data[at];
    return tail >> this.bit;
  }

  private skip(count: number): void {
    this.byte += (this.bit + count) >> 3;
    this.bit = (this.bit + count) & 7;
  }
}

function wrongEnd(): Error {
  return damaged("a rice layer does not end in its last byte");
}
