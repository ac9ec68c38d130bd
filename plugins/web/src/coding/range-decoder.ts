// Coded layers are read by a range decoder with adaptive probability models (docs/format.md, section 4).

import { damaged } from "../errors.js";
import type { Meter } from "../limits.js";

/** A set of models stores two integers per model: its weight, then its variance. */
export type Models = Int32Array;
/** Contexts are the indices of the models that predict a bit. Hot loops refill one array instead of making new ones. */
export type Contexts = readonly number[];

/** Decoding one flag costs this much work. */
const WORK_PER_DECISION = 400;
/** The format fixes this value. */
const MAX_WEIGHT = 786432;
/** The table gives the probability of a 1, out of 65536, for each quantised sum of weights. */
const CHANCES = Int32Array.from({ length: 704 }, (_, e) => Math.round(65536 / (1 + Math.exp(-(e - 352 + 0.5) / 32))));

/** Return `count` models with weight 0 and the given variance. */
export function untrained(count: number, variance: number): Models {
  const models = new Int32Array(2 * count);
  for (let at = 1; at < models.length; at += 2) models[at] = variance;
  return models;
}

/** Return a fresh copy of several sets of models, joined end to end. */
export function freshModels(...sets: Models[]): Models {
  const models = new Int32Array(sets.reduce((total, set) => total + set.length, 0));
  let at = 0;
  for (const set of sets) {
    models.set(set, at);
    at += set.length;
  }
  return models;
}

/** These payloads come from a truncated file, and so may end anywhere. */
export const CUT_PAYLOADS = new WeakSet<Uint8Array>();

/** A range decoder reads one layer's symbols. Its methods have the names that the format gives those symbols. */
export class RangeDecoder {
  /**
   * `low` and `range` are integers under 2³². Starting them at 0.5 makes the engine store them as floats from the
   * outset.
   */
  low = 0.5;
  range = 0.5;
  private position = 4;
  /** The meter has not yet been charged for this many flags. */
  private decisions = 0;

  /** Start decoding a payload. `models` is updated in place as it learns, and may be swapped between symbols. */
  constructor(
    private readonly payload: Uint8Array,
    public models: Models,
    private readonly meter: Meter,
  ) {
    this.low = [0, 1, 2, 3].reduce((low, at) => low * 256 + (payload[at] ?? 0), 0);
    this.range = 0xffffffff;
  }

  /** Charge the remaining work, and throw unless the payload ends here. Call this at the end of every layer. */
  finish(): void {
    this.pay();
    if (CUT_PAYLOADS.has(this.payload)) return;
    if (this.position < this.payload.length + 3 || this.position > this.payload.length + 4) throw wrongEnd();
  }

  /** This is true once a payload that is cut short has run out, so that the latest symbols mean nothing. */
  get hasRunOut(): boolean {
    return this.position > this.payload.length && CUT_PAYLOADS.has(this.payload);
  }

  /** Shrink the range to the interval of the symbol that was just decoded. */
  narrow(start: number, size: number): void {
    this.low -= start;
    this.range = size;
    if (size < 0x1000000) this.refill();
  }

  /** Read an integer from 0 to `count` − 1, with all values equally likely. */
  uniform(count: number): number {
    let first = 0;
    for (let n = count; n > 1; ) {
      const group = Math.floor((n - 1) / 65536) + 1;
      const groups = Math.floor((n - 1) / group) + 1;
      const size = Math.floor(this.range / groups);
      const index = Math.min(Math.floor(this.low / size), groups - 1);
      this.narrow(index * size, size);
      first += index * group;
      n = Math.min(group, n - index * group);
    }
    return first;
  }

  /**
   * Read one bit, as the format's `flag(C + offset)` does. The models are not updated if the bit's predicted
   * probability was off by less than `leastSurprise` / 65536.
   */
  flag(contexts: Contexts, offset = 0, leastSurprise = 0): number {
    const models = this.models;
    let sum = 0;
    let doubt = 0;
    for (let index = 0; index < contexts.length; index++) {
      const at = 2 * (contexts[index] + offset);
      sum += models[at];
      doubt += models[at + 1];
    }
    const chance = CHANCES[Math.min(Math.max(sum >> 11, -352), 351) + 352];
    const ones = (this.range >>> 16) * chance;
    const bit = this.low < ones ? 1 : 0;
    this.decisions++;
    if (bit) this.narrow(0, ones);
    else this.narrow(ones, this.range - ones);

    const surprise = 65536 * bit - chance;
    if (Math.abs(surprise) < leastSurprise) return bit;
    const information = (chance * (65536 - chance)) >> 16;
    const damping = (2 ** 32 / (65536 + (((information * doubt) / 65536) | 0))) | 0;
    for (let index = 0; index < contexts.length; index++) {
      const at = 2 * (contexts[index] + offset);
      const variance = models[at + 1];
      const gain = ((variance * damping) / 65536) | 0;
      const weight = models[at] + (Math.floor((gain * surprise + 32768) / 65536) | 0);
      models[at] = Math.min(Math.max(weight, -MAX_WEIGHT), MAX_WEIGHT);
      models[at + 1] = Math.max(variance - (Math.ceil((gain * variance * information) / 2 ** 32) | 0), 163);
    }
    return bit;
  }

  /** Read a number of `size` bits, highest first, each in the context of the bits before it. */
  symbol(size: number, contexts: Contexts): number {
    let path = 1;
    for (let bit = 0; bit < size; bit++) path = 2 * path + this.flag(contexts, path);
    return path - (1 << size);
  }

  /** Read a count of at most `most` in unary. `row` is how many models each context has for its flags. */
  unary(most: number, row: number, contexts: Contexts): number {
    let n = 0;
    while (n < most && this.flag(contexts, Math.min(n, row - 1))) n++;
    return n;
  }

  /** Read an integer that is not negative. The result may be as large as 2³⁹. */
  magnitude(contexts: Contexts): number {
    const size = this.unary(40, 15, contexts);
    if (size <= 2) return size;
    const half = size < 33 ? 1 << (size - 3) : 2 ** (size - 3);
    return 2 * half + 1 + half * this.flag(contexts, 15) + this.uniform(half);
  }

  signed(contexts: Contexts): number {
    const magnitude = this.magnitude(contexts);
    return magnitude !== 0 && this.uniform(2) ? -magnitude : magnitude;
  }

  /** Read a quantiser's step size. */
  step(): number {
    return stepOf(this.uniform(256));
  }

  private refill(): void {
    this.pay();
    while (this.range < 0x1000000) {
      if (this.position >= this.payload.length + 4) throw wrongEnd();
      this.low = ((this.low << 8) >>> 0) + (this.position < this.payload.length ? this.payload[this.position] : 0);
      this.position++;
      this.range *= 256;
    }
  }

  private pay(): void {
    this.meter.spend(this.decisions * WORK_PER_DECISION);
    this.decisions = 0;
  }
}

/** Return the quantiser step that a tree's step index stands for. A wavelet pyramid's step is 1/32 of that. */
export function stepOf(index: number): number {
  return (16 + (index % 16)) * 2 ** ((index >> 4) - 7);
}

export function wrongEnd(): Error {
  return damaged("a layer does not end where its length says");
}
