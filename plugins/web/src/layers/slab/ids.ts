// `labels` and `screen` layers both code pixels as ids, in rows with runs (docs/format.md, section 14, "Ids"). An id
// numbers a distinct pixel value, and a lane holds the id of one neighbour.

import { freshModels, type Models, type RangeDecoder, untrained } from "../../coding/range-decoder.js";
import { priors } from "../../generated/matched.js";
import { bits } from "../../numbers.js";
import type { Sheet } from "../sheet.js";
import { countOnes } from "./hashing.js";
import { SLICES_HELD, type Slab } from "./head.js";
import { LANES } from "./neighbours.js";

export const NO_ID = -1;
/** A flag that the format calls `hot` updates no model if its probability was off by less than this, out of 65536. */
export const MIN_SURPRISE = 64;

// The format numbers the four kinds of run in this way.
export const FIRST_LABELS_RUN = 0;
export const LATER_LABELS_RUN = 1;
export const FLAT_SCREEN_RUN = 2;
export const STILL_RUN = 3;

// The format fixes the next six values.
const MAX_RUN = 2047;
const AFTER_WHOLE_RUN = 1;
const AFTER_BROKEN_RUN = 2;
const AFTER_PIXEL = 3;
const UNTRAINED_MODELS = 81920;
const UNTRAINED_VARIANCE = 26000;
/** A dictionary costs this much work per key that it has room for. */
const WORK_PER_KEY = 40;

/** A dictionary holds one number per plane for each of `count` ids. */
export class Dictionary {
  readonly entries: Int32Array;
  /** The layer has defined this many ids so far. */
  known = 0;

  constructor(
    readonly count: number,
    readonly planes: number,
    { meter }: Slab,
  ) {
    meter.spend(WORK_PER_KEY * count * planes);
    this.entries = new Int32Array(count * planes);
  }

  lookUp(ids: Int32Array, plane: number, target: Int32Array): void {
    const { entries, planes } = this;
    for (let pixel = 0; pixel < ids.length; pixel++) target[pixel] = entries[ids[pixel] * planes + plane];
  }
}

/** Return a candidate's context, from its rank and from how many lanes hold it. `same` has a bit for each such lane. */
export function votes(rank: number, same: number): number {
  return 289 * Math.min(rank, 2) + 17 * countOnes(same & 0xffff) + countOnes(same >>> 16);
}

export abstract class IdReader {
  /** The ids of the slice that was read last are kept here, with no margin. */
  readonly ids: Int32Array;
  protected readonly decoder: RangeDecoder;
  protected readonly sheet: Sheet;
  protected readonly buffer: Int32Array;
  /** The current slice is this sheet of the buffer. */
  protected readonly currentSheet: number;
  protected readonly lanes = new Int32Array(LANES);
  protected slicesRead = 0;
  protected runKind = 0;

  private readonly models: Models = freshModels(priors, untrained(UNTRAINED_MODELS, UNTRAINED_VARIANCE));
  private readonly offsets = new Int32Array(LANES);
  private readonly breakContexts = [0, 0, 0];
  private readonly halfContexts = [0];
  private readonly octaveContexts = [0, 0];
  private unbrokenRuns = 0;

  constructor({ decoder, sheet, depth }: Slab) {
    this.decoder = decoder;
    this.sheet = sheet;
    this.currentSheet = Math.min(depth, SLICES_HELD) - 1;
    this.buffer = new Int32Array((this.currentSheet + 1) * sheet.size).fill(NO_ID);
    this.ids = new Int32Array(sheet.pixels);
  }

  /** Return each lane's offset from a pixel in the buffer, for the slice that is about to be read. */
  protected abstract laneOffsets(): number[];

  /**
   * Return the length of the run that starts at `place`, or 0 if none does, and set `runKind`. `flat` has a bit for
   * each lane that equals the first.
   */
  protected abstract findRun(place: number, flat: number, most: number): number;

  /** Read one pixel's id, once its neighbours are in the lanes. `barred` is an id that it cannot have, or `NO_ID`. */
  protected abstract readPixel(place: number, x: number, y: number, barred: number): number;

  protected readIds(): void {
    const { decoder, sheet, buffer } = this;
    const otherModels = decoder.models;
    decoder.models = this.models;
    buffer.copyWithin(0, sheet.size);
    this.offsets.set(this.laneOffsets());
    for (let y = 0; y < sheet.height; y++) {
      const row = sheet.row(y, this.currentSheet);
      sheet.startRow(buffer, row);
      this.readRow(row, y);
      sheet.endRow(buffer, row, y);
    }
    sheet.crop(buffer, this.currentSheet, this.ids);
    this.slicesRead++;
    decoder.models = otherModels;
  }

  /** Return a mask with a bit for each lane that holds this id. */
  protected same(id: number): number {
    const { lanes } = this;
    let mask = 0;
    for (let lane = 0; lane < LANES; lane++) mask |= Number(lanes[lane] === id) << lane;
    return mask;
  }

  /** Return how many consecutive places from `start` hold the first lane's id, up to `most`. */
  protected reach(start: number, most: number): number {
    const { buffer } = this;
    const id = this.lanes[0];
    let length = 0;
    while (length < most && buffer[start + length] === id) length++;
    return length;
  }

  private readRow(row: number, y: number): void {
    const { buffer } = this;
    const { width } = this.sheet;
    for (let x = 0, last = 0; x < width; ) {
      const flat = this.loadLanes(row + x);
      const length = this.findRun(row + x, flat, Math.min(width - x, MAX_RUN));
      let barred = NO_ID;
      if (length > 0) {
        const held = this.readRun(length, flat, (x === 0 ? 1 : 0) + (x + length === width ? 2 : 0), last);
        if (this.runKind !== STILL_RUN) buffer.fill(this.lanes[0], row + x, row + x + held);
        x += held;
        last = held === length ? AFTER_WHOLE_RUN : AFTER_BROKEN_RUN;
        if (held === length) continue;
        barred = this.runKind === STILL_RUN ? buffer[row + x] : this.lanes[0];
        this.loadLanes(row + x);
      } else last = AFTER_PIXEL;
      buffer[row + x] = this.readPixel(row + x, x, y, barred);
      x++;
    }
  }

  /** Load a pixel's neighbours into the lanes, and return a mask of the lanes that equal the first. */
  private loadLanes(place: number): number {
    const { lanes, buffer, offsets } = this;
    const left = buffer[place - 1];
    let flat = 0;
    for (let lane = 0; lane < LANES; lane++) {
      const id = buffer[place + offsets[lane]];
      lanes[lane] = id;
      flat |= Number(id === left) << lane;
    }
    return flat;
  }

  /** Read whether a run breaks, and return how many of its pixels come before the break. */
  private readRun(length: number, flat: number, sides: number, last: number): number {
    const { breakContexts, runKind } = this;
    const odd = Math.min(LANES - countOnes(flat), 11);
    breakContexts[0] = 4 * (12 * runKind + bits(length)) + sides;
    breakContexts[1] = 192 + 4 * (16 * runKind + Math.min(bits(this.unbrokenRuns), 15)) + last;
    breakContexts[2] = 448 + 4 * (12 * runKind + odd) + Math.min(bits(length) >> 1, 3);
    const broken = this.decoder.flag(breakContexts);
    this.unbrokenRuns = broken ? 0 : this.unbrokenRuns + 1;
    return broken ? this.readBreak(length, sides, odd) : length;
  }

  /** Read the position of a run's break, which is coded as its distance from the nearer end of the run. */
  private readBreak(length: number, sides: number, odd: number): number {
    const { decoder, halfContexts, octaveContexts, runKind } = this;
    const half = (length + 1) >> 1;
    halfContexts[0] = 640 + 16 * runKind + 4 * sides + Math.min(odd >> 1, 3);
    const late = length > 1 ? decoder.flag(halfContexts) : 0;
    const places = late ? length - half : half;
    octaveContexts[0] = 704 + 10 * (4 * runKind + 2 * late + ((sides >> late) & 1));
    octaveContexts[1] = 864 + 10 * bits(places - 1);
    const stop = 1 << decoder.unary(bits(places - 1), 10, octaveContexts);
    const distance = (stop >> 1) + decoder.uniform(Math.min(stop, places) - (stop >> 1));
    return late ? length - 1 - distance : distance;
  }
}
