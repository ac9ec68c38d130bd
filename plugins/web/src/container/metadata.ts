// Metadata is stored as MessagePack, which may be deflated (docs/format.md, section 2, "Notes").

import { damaged } from "../errors.js";
import type { Meter } from "../limits.js";

/** Metadata maps keys to values. A Python tuple becomes an array, and an integer beyond 2⁵³ becomes a bigint. */
export type Metadata = Record<string, unknown>;

/** A payload that starts with this byte is deflated. */
const DEFLATED = 0xc1;
/** The format fixes this value. */
const MAX_NESTING = 32;
/**
 * Each map, array or byte string counts this many extra bytes towards the limit on metadata, because one byte of the
 * file can otherwise take 200 bytes of memory.
 */
const BYTES_PER_OBJECT = 16;
/** The unpacker returns this for the marker that makes an array a tuple. */
const TUPLE = Symbol();
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export async function readMetadata(payload: Uint8Array, meter: Meter): Promise<Metadata> {
  const packed =
    payload[0] === DEFLATED ? (await import("./inflate.js")).inflated(payload.subarray(1), meter) : payload;
  return new Unpacker(packed, meter).read();
}

/**
 * The unpacker parses MessagePack. It never allocates from a declared length, because nested arrays could each claim
 * all the bytes that are left.
 */
class Unpacker {
  private readonly view: DataView;
  private at = 0;
  private size: number;

  constructor(
    private readonly packed: Uint8Array,
    private readonly meter: Meter,
  ) {
    this.view = new DataView(packed.buffer, packed.byteOffset, packed.length);
    this.size = packed.length;
  }

  read(): Metadata {
    const [first] = this.packed;
    if (first >> 4 !== 8 && first >> 1 !== 0xde >> 1) throw fault("is not a dictionary");
    const metadata = this.value(0) as Metadata;
    if (this.at < this.packed.length) throw fault("does not end where its layer does");
    return metadata;
  }

  /** Read one value that lies `depth` containers deep. With `mayBeMark`, the value may be a tuple's marker. */
  private value(depth: number, mayBeMark = false): unknown {
    const { view } = this;
    const type = this.unsigned(1);
    const isFixedMark = type === 0xd4;
    if (mayBeMark && (isFixedMark || (type >= 0xc7 && type <= 0xc9))) {
      if ((isFixedMark || this.unsigned(1 << (type - 0xc7)) === 1) && this.unsigned(2) === 0) return TUPLE;
    }
    if (depth > MAX_NESTING) throw fault("is nested too deeply");
    if (type < 0x80 || type >= 0xe0) return (type << 24) >> 24;
    if (type < 0x90) return this.map(type & 15, depth);
    if (type < 0xa0) return this.array(type & 15, depth);
    if (type < 0xc0) return this.text(type & 31);
    if (type === 0xc0) return null;
    if (type === 0xc2 || type === 0xc3) return type === 0xc3;
    if (type >= 0xc4 && type <= 0xc6) return this.admit(this.bytes(this.unsigned(1 << (type & 3))));
    if (type === 0xca) return view.getFloat32(this.skip(4));
    if (type === 0xcb) return view.getFloat64(this.skip(8));
    if (type >= 0xcc && type <= 0xd3) return this.integer(1 << (type & 3), type >= 0xd0);
    if (type >= 0xde) return this.map(this.unsigned(2 << (type & 1)), depth);
    if (type >= 0xdc) return this.array(this.unsigned(2 << (type & 1)), depth);
    if (type >= 0xd9) return this.text(this.unsigned(1 << (type - 0xd9)));
    throw fault("has an unknown type");
  }

  private map(count: number, depth: number): Metadata {
    const entries = this.admit(new Map<string, unknown>());
    for (let left = count; left > 0; left--) {
      const key = this.value(depth + 1);
      const isContainer = typeof key === "object" && key !== null && !(key instanceof Uint8Array);
      if (depth ? isContainer : typeof key !== "string") throw fault("has a key of the wrong type");
      entries.set(`${key}`, this.value(depth + 1));
    }
    return Object.fromEntries(entries);
  }

  private array(count: number, depth: number): unknown[] {
    const items = this.admit<unknown[]>([]);
    for (let index = 0; index < count; index++) {
      const item = this.value(depth + 1, index === 0);
      if (item !== TUPLE) items.push(item);
    }
    return items;
  }

  private integer(size: number, isSigned: boolean): number | bigint {
    let value = 0n;
    for (let byte = 0; byte < size; byte++) value = 256n * value + BigInt(this.unsigned(1));
    if (isSigned) value = BigInt.asIntN(8 * size, value);
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  }

  private text(length: number): string {
    const bytes = this.bytes(length);
    try {
      return UTF8.decode(bytes);
    } catch {
      throw fault("has a string that is not UTF-8");
    }
  }

  private bytes(length: number): Uint8Array {
    return this.packed.slice(this.skip(length), this.at);
  }

  private unsigned(size: number): number {
    let value = 0;
    for (let at = this.skip(size); at < this.at; at++) value = 256 * value + this.packed[at];
    return value;
  }

  /** Move past `length` bytes, and return the index at which they start. */
  private skip(length: number): number {
    this.at += length;
    if (this.at > this.packed.length) throw fault("is cut short");
    return this.at - length;
  }

  /** Count a new object towards the limit on metadata, and return it. */
  private admit<Kind>(object: Kind): Kind {
    this.size += BYTES_PER_OBJECT;
    this.meter.check("metadata", this.size);
    return object;
  }
}

function fault(what: string): Error {
  return damaged(`its metadata ${what}`);
}
