// A scale maps the values that a slab codes to the keys that stand for samples (docs/format.md, section 14, "The
// head").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import type { Samples } from "../../layout.js";
import { bits, clamp } from "../../numbers.js";
import { type KeyPlane, readNumber } from "../keys.js";
import { blankSlice, MAX_KEY, MIN_KEY, NUMBER_BITS, type Slab, slabPlanes, storeSlabKeys } from "./head.js";

/** Up to this many planes have a scale each, and more than that share scales. The format fixes this value. */
const MAX_SCALES = 4;
/** The format fixes this value. */
const MAX_TABLE_KEYS = 2 ** 20;
/** A scale's table costs this much work per key. */
const WORK_PER_TABLE_KEY = 20;

interface Scale {
  readonly low: number;
  readonly table: Int32Array | null;
  readonly span: number;
  /** The coded values run from `least` to `greatest`. */
  readonly least: number;
  readonly greatest: number;
}

export interface ScaledPlane extends KeyPlane, Scale {}

export class Scales {
  /** Only these planes are coded. The others are constant. */
  readonly coded: ScaledPlane[];
  private readonly planes: ScaledPlane[] = [];
  private readonly scratch: Int32Array;

  constructor(private readonly slab: Slab) {
    const planes = slabPlanes(slab.keying);
    const shared = planes.length > MAX_SCALES;
    let scale: Scale | null = null;
    let lastScaleStart = 0;
    for (const [index, plane] of planes.entries()) {
      if (!scale || !shared || plane.part !== planes[index - 1].part) {
        scale = readScale(slab);
        lastScaleStart = index;
      }
      this.planes.push({ ...plane, ...scale, tolerance: scale.table ? 0 : plane.tolerance });
    }
    const varying = this.planes.filter(({ span }) => span > 0);
    this.coded = varying.length > 0 ? varying : this.planes.slice(lastScaleStart);
    this.scratch = new Int32Array(slab.sheet.pixels);
  }

  /**
   * Return one slice's samples. `valuesOf` is called for each coded plane in turn, and must return that plane's values,
   * which are then overwritten. It may put them in `scratch`.
   */
  assemble(valuesOf: (index: number, scratch: Int32Array) => Int32Array): Samples {
    const { scratch } = this;
    const samples = blankSlice(this.slab);
    let index = 0;
    for (const plane of this.planes) {
      const keys = plane === this.coded[index] ? toKeys(valuesOf(index++, scratch), plane) : scratch.fill(plane.low);
      storeSlabKeys(keys, plane, this.slab.keying, samples);
    }
    return samples;
  }
}

/** Turn values into keys in place, and return them. */
function toKeys(values: Int32Array, { low, table, least, greatest }: Scale): Int32Array {
  for (let pixel = 0; pixel < values.length; pixel++) {
    const value = clamp(values[pixel], least, greatest);
    values[pixel] = table ? table[value] : low + value - least;
  }
  return values;
}

function readScale({ decoder, depth, sheet, keying, meter }: Slab): Scale {
  const folded = readNumber(decoder, NUMBER_BITS);
  const low = folded % 2 ? -(folded + 1) / 2 : folded / 2;
  const hasTable = decoder.uniform(2) === 1;
  const span = readNumber(decoder, NUMBER_BITS);
  if (low < MIN_KEY || low + span > MAX_KEY) throw keyTooGreat();
  if (hasTable) {
    const samples = depth * sheet.pixels * keying.layout.channels;
    if (span >= Math.min(samples, MAX_TABLE_KEYS)) throw damaged("a slab's table is too long");
    meter.spend(WORK_PER_TABLE_KEY * span);
  }
  const least = span > MAX_KEY ? MIN_KEY : 0;
  return { low, table: hasTable ? readTable(decoder, low, span) : null, span, least, greatest: least + span };
}

/**
 * Read a table of keys. Each gap between keys is coded as a multiple of a running pitch, plus a remainder. The pitch is
 * in sixteenths.
 */
function readTable(decoder: RangeDecoder, low: number, span: number): Int32Array {
  const table = new Int32Array(span + 1);
  const contexts = [0];
  table[0] = low;
  for (let rank = 1, pitch = 0, multiple = 0; rank <= span; rank++) {
    contexts[0] = 48 + 16 * Math.min(bits(multiple), 7);
    if (pitch > 0) multiple = Math.min(decoder.magnitude(contexts), Math.floor(2 ** 37 / pitch));
    const expected = Math.floor((multiple * pitch + 8) / 16);
    contexts[0] = 176 + 16 * (2 * Math.min(bits(multiple), 7) + (pitch > 16 ? 1 : 0));
    const gap = clamp(expected + decoder.signed(contexts), 1, 2 ** 32);
    const estimate =
      multiple > 0 && Math.abs(gap - expected) <= multiple + 2
        ? (3 * pitch + 16 * gap + Math.floor((multiple + 3) / 2)) / (multiple + 3)
        : (16 * gap) / Math.max(multiple, 1);
    pitch = Math.max(Math.floor(estimate), 16);
    if (table[rank - 1] + gap > MAX_KEY) throw keyTooGreat();
    table[rank] = table[rank - 1] + gap;
  }
  return table;
}

function keyTooGreat(): Error {
  return damaged("a slab's key does not fit 32 bits");
}
