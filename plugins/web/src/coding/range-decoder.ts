// Section 4: entropy coding.

import { damaged } from "../errors.js";
import type { Meter } from "../limits.js";

/** Each model's weight, and then its variance. */
export type Models = Int32Array;
/** The numbers of some models. A hot loop fills one array again and again. */
export type Contexts = readonly number[];

const WORK_A_DECISION = 400;
const MOST_WEIGHT = 786432;
const CHANCES = Int32Array.from({ length: 704 }, (_, e) => Math.round(65536 / (1 + Math.exp(-(e - 352 + 0.5) / 32))));

export function untrained(count: number, variance: number): Models {
  const models = new Int32Array(2 * count);
  for (let at = 1; at < models.length; at += 2) models[at] = variance;
  return models;
}

/** A fresh copy of some sets of models, end to end. */
export function freshModels(...sets: Models[]): Models {
  const models = new Int32Array(sets.reduce((total, set) => total + set.length, 0));
  let at = 0;
  for (const set of sets) {
    models.set(set, at);
    at += set.length;
  }
  return models;
}

export class RangeDecoder {
  /** These two are under 2³². The half makes the engine keep them as floats from the start. */
  low = 0.5;
  range = 0.5;
  private position = 4;
  private decisions = 0; // not yet paid for

  /** `models` are changed as they learn, and may be exchanged between two symbols. */
  constructor(
    private readonly payload: Uint8Array,
    public models: Models,
    private readonly meter: Meter,
  ) {
    this.low = [0, 1, 2, 3].reduce((low, at) => low * 256 + (payload[at] ?? 0), 0);
    this.range = 0xffffffff;
  }

  /** Call this at the end of the layer. */
  finish(): void {
    this.pay();
    if (this.position < this.payload.length + 3 || this.position > this.payload.length + 4) throw endsElsewhere();
  }

  narrow(start: number, size: number): void {
    this.low -= start;
    this.range = size;
    if (size < 0x1000000) this.refill();
  }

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

  /** `flag(C + offset)`. No model learns from a bit that its chance missed by less than `leastSurprise`. */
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
      models[at] = Math.min(Math.max(weight, -MOST_WEIGHT), MOST_WEIGHT);
      models[at + 1] = Math.max(variance - (Math.ceil((gain * variance * information) / 2 ** 32) | 0), 163);
    }
    return bit;
  }

  symbol(size: number, contexts: Contexts): number {
    let path = 1;
    for (let bit = 0; bit < size; bit++) path = 2 * path + this.flag(contexts, path);
    return path - (1 << size);
  }

  unary(most: number, row: number, contexts: Contexts): number {
    let n = 0;
    while (n < most && this.flag(contexts, Math.min(n, row - 1))) n++;
    return n;
  }

  /** It may be as great as 2³⁹. */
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

  step(): number {
    return stepOf(this.uniform(256));
  }

  private refill(): void {
    this.pay();
    while (this.range < 0x1000000) {
      if (this.position >= this.payload.length + 4) throw endsElsewhere();
      this.low = ((this.low << 8) >>> 0) + (this.position < this.payload.length ? this.payload[this.position] : 0);
      this.position++;
      this.range *= 256;
    }
  }

  private pay(): void {
    this.meter.spend(this.decisions * WORK_A_DECISION);
    this.decisions = 0;
  }
}

/** A tree's step. A pyramid's is a thirty-second of this. */
export function stepOf(index: number): number {
  return (16 + (index % 16)) * 2 ** ((index >> 4) - 7);
}

function endsElsewhere(): Error {
  return damaged("a layer does not end where its length says");
}
