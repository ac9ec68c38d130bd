// A `screen` layer guesses a pixel from earlier places whose neighbours were like its own (docs/format.md, section 14).

import { bits, hash } from "../../numbers.js";
import { MIXER, mix } from "./hashing.js";
import type { Slab } from "./head.js";
import { NO_ID } from "./ids.js";
import { earlier } from "./neighbours.js";

// The format fixes all the constants in this file. The guesses go in the lanes from `BEST_LANE` on.
export const BEST_LANE = 27;
const SECOND_LANE = 28;
const FIRST_TABLE_LANE = 29;

const COMPARED_LANES = 22;
/** A miss in one of this many nearest lanes counts twice. */
const NEAREST_LANES = 4;
const MAX_MISSES = 63;
/** Each table's key is a hash of this many lanes. */
const KEY_LENGTHS = [12, 4, 2];
const TABLES = KEY_LENGTHS.length;
const LANE_FACTORS = new Int32Array(KEY_LENGTHS[0]);
for (let lane = 0, power = 1; lane < LANE_FACTORS.length; lane++) {
  power = Math.imul(power, MIXER) & 0x7fffffff;
  LANE_FACTORS[lane] = power;
}

// A table's entry has these fields, at these offsets.
const KEY = 0;
const ID = 1;
const HITS = 2;
const STAMP = 3;
const FIELDS = 4;

export class Guesser {
  /** Each base-4 digit is the hit count of one table's entry, or 0 if that entry is not live. */
  hits = 0;
  bestMisses = 0;
  private secondMisses = 0;
  /** `best` and `second` are sources: distances back in the buffer to places with similar neighbours. */
  private best = 0;
  private second = 0;
  /** The source last used in column x is at index x + 1. */
  private readonly columnSources: Int32Array;

  private readonly offsets: Int32Array;
  private readonly firstPlace: number;
  private readonly tableBits: number;
  private readonly tables: Int32Array;
  /** `keys` and `entries` hold the current pixel's key and entry in each table. */
  private readonly keys = new Int32Array(TABLES);
  private readonly entries = new Int32Array(TABLES);

  constructor(
    { sheet, depth }: Slab,
    private readonly buffer: Int32Array,
    private readonly lanes: Int32Array,
  ) {
    this.columnSources = new Int32Array(sheet.width + 2);
    this.offsets = Int32Array.from(sheet.offsets(earlier(COMPARED_LANES)));
    this.firstPlace = sheet.row(0);
    this.tableBits = Math.min(bits(depth * sheet.pixels), 16);
    this.tables = new Int32Array((TABLES * FIELDS) << this.tableBits);
  }

  /** Fill the last five lanes with guesses: two from the best sources, and one from each table. */
  guess(place: number, x: number, stamp: number): void {
    const { lanes, buffer, tables } = this;
    this.best = this.second = this.hits = 0;
    this.bestMisses = this.secondMisses = MAX_MISSES;
    for (let column = x; column < x + 3; column++) this.trySource(place, this.columnSources[column]);
    for (let table = 0; table < TABLES; table++) {
      const entry = this.findEntry(table);
      const hits = tables[entry + KEY] === this.keys[table] ? tables[entry + HITS] : 0;
      lanes[FIRST_TABLE_LANE + table] = hits > 0 ? tables[entry + ID] : NO_ID;
      this.hits = 4 * this.hits + hits;
      if (hits > 0) this.trySource(place, (stamp - tables[entry + STAMP]) & 0x7fffffff);
    }
    lanes[BEST_LANE] = this.best > 0 ? buffer[place - this.best] : NO_ID;
    lanes[SECOND_LANE] = this.second > 0 ? buffer[place - this.second] : NO_ID;
  }

  /** Record the current pixel's true id in the tables, and keep a source for its column. */
  learn(id: number, x: number, stamp: number): void {
    const { lanes, tables } = this;
    for (let table = 0; table < TABLES; table++) {
      const entry = this.entries[table];
      const hits = tables[entry + HITS];
      const hasId = tables[entry + ID] === id;
      if (tables[entry + KEY] !== this.keys[table] || (!hasId && hits <= 1)) {
        tables[entry + KEY] = this.keys[table];
        tables[entry + ID] = id;
        tables[entry + HITS] = 1;
      } else tables[entry + HITS] = hasId ? Math.min(hits + 1, 3) : hits - 1;
      tables[entry + STAMP] = stamp;
    }
    this.columnSources[x + 1] = lanes[SECOND_LANE] === id && lanes[BEST_LANE] !== id ? this.second : this.best;
  }

  private findEntry(table: number): number {
    let sum = 0;
    for (let lane = 0; lane < KEY_LENGTHS[table]; lane++)
      sum = (sum + Math.imul(this.lanes[lane], LANE_FACTORS[lane])) | 0;
    this.keys[table] = mix(sum, 0);
    this.entries[table] = FIELDS * ((table << this.tableBits) + hash(this.keys[table], this.tableBits));
    return this.entries[table];
  }

  /** Make `source` the best or the second best, if the neighbours there differ less from the current pixel's. */
  private trySource(place: number, source: number): void {
    if (source === 0 || source === this.best || source === this.second) return;
    if (this.bestMisses === 0 || place - source < this.firstPlace) return;
    const { lanes, buffer, offsets } = this;
    let misses = 0;
    for (let lane = 0; lane < COMPARED_LANES; lane++) {
      if (buffer[place - source + offsets[lane]] !== lanes[lane]) misses += lane < NEAREST_LANES ? 2 : 1;
    }
    if (misses < this.bestMisses) {
      this.second = this.best;
      this.secondMisses = this.bestMisses;
      this.best = source;
      this.bestMisses = misses;
    } else if (misses < this.secondMisses) {
      this.second = source;
      this.secondMisses = misses;
    }
  }
}
