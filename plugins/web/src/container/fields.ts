import { damaged } from "../errors.js";

/** A field reader reads a header's bit fields, highest bit first, and the whole bytes that follow them. */
export class FieldReader {
  private bit = 0;

  constructor(private readonly data: Uint8Array) {}

  /** Skip to a byte boundary, and return how many bytes remain. */
  get left(): number {
    return this.data.length - this.align();
  }

  bits(count: number): number {
    if (this.bit + count > 8 * this.data.length) throw cutShort();
    let value = 0;
    for (const stop = this.bit + count; this.bit < stop; this.bit++) {
      value = 2 * value + ((this.data[Math.floor(this.bit / 8)] >> (7 - (this.bit % 8))) & 1);
    }
    return value;
  }

  /** Read the format's "esc k": a number of `count` bits, which a longer code extends if all of them are set. */
  escaped(count: number): number {
    const value = this.bits(count);
    if (value < 2 ** count - 1) return value;
    let zeros = 0;
    while (!this.bits(1)) if (++zeros > 15) throw damaged("a number in a header is too long");
    return value + 2 ** zeros - 1 + this.bits(zeros);
  }

  /** Skip to a byte boundary, and return that byte's index. */
  align(): number {
    this.bit = 8 * Math.ceil(this.bit / 8);
    return this.bit / 8;
  }

  bytes(count: number): Uint8Array {
    if (count > this.left) throw cutShort();
    this.bit += 8 * count;
    return this.data.subarray(this.bit / 8 - count, this.bit / 8);
  }

  rest(): Uint8Array {
    return this.bytes(this.left);
  }

  /** Read a varint. A value above 2⁵³ is rounded. */
  varint(): number {
    return Number(this.bigVarint());
  }

  bigVarint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const [byte] = this.bytes(1);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw damaged("a number is too long");
  }
}

function cutShort(): Error {
  return damaged("a header or a layer is cut short");
}
