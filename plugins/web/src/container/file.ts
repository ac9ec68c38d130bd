// A file is read as a stack of pictures, though most files hold only one.

import { damaged, GWError } from "../errors.js";
import { type Limits, Meter } from "../limits.js";
import { Nest } from "./nest.js";
import { type Node, readFile } from "./node.js";

export type Bytes = ArrayBuffer | ArrayBufferView;

/** A slice is one picture of a file: number `z` of the slab that stores it. */
export interface Slice {
  readonly slab: Node;
  readonly z: number;
}

export class StoredFile {
  readonly top: Node;
  readonly size: number;
  readonly meter: Meter;
  /** The stack's axes have these lengths. They come before the picture's own axes in the decoded array. */
  readonly axes: number[];
  readonly frames: number;
  private readonly stack: Nest | undefined;
  /** The list holds the index of each slab's first frame, followed by the total number of frames. */
  private readonly firsts = [0];

  /** Read a file. If `standIn` is given, that node is read in its place, under the file's limits. */
  constructor(bytes: Bytes, limits: Partial<Limits> | undefined, standIn?: Node) {
    const data = asBytes(bytes);
    this.size = data.length;
    this.meter = new Meter(limits, data.length);
    this.top = standIn ?? readFile(data);
    const { kind } = this.top;
    this.stack = kind === "frames" || kind === "volume" ? new Nest(this.top) : undefined;
    this.axes = this.stack?.fields ?? [];
    this.frames = this.axes.reduce((product, length) => product * length, 1);
    const places = this.stack?.places(1);
    for (let slab = 0; slab < (this.stack?.count ?? 1); slab++) {
      this.firsts.push(this.firsts[slab] + 1 + (places?.[slab][0] ?? 0));
    }
    if (!this.frames || this.frames !== this.firsts.at(-1) || (kind === "frames" && this.axes.length > 1)) {
      throw damaged("it has not as many frames as it says");
    }
    this.meter.check("frames", this.frames);
  }

  slabs(): Node[] {
    return this.firsts.slice(1).map((_, number) => this.slab(number));
  }

  /** Return the slice that holds a frame. A negative number counts from the end. */
  frame(number: number): Slice {
    if (!Number.isInteger(number)) throw new TypeError(`frame must be a whole number, not ${number}`);
    if (number < -this.frames || number >= this.frames) {
      throw new GWError(`there is no frame ${number}: this .gw file has ${this.frames}`);
    }
    const wanted = (number + this.frames) % this.frames;
    const slab = this.firsts.findIndex((first) => first > wanted) - 1;
    return { slab: this.slab(slab), z: wanted - this.firsts[slab] };
  }

  private slab(number: number): Node {
    const { stack, top } = this;
    if (!stack) return top;
    const slab = top.kind === "volume" || number === 0 ? stack.partOfSize(number, top) : stack.part(number);
    return { ...slab, depth: this.firsts[number + 1] - this.firsts[number] };
  }
}

export function asBytes(bytes: Bytes): Uint8Array {
  if (ArrayBuffer.isView(bytes)) return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (typeof bytes?.byteLength === "number") return new Uint8Array(bytes);
  throw new TypeError("a .gw file must be given as an ArrayBuffer or a typed array");
}
