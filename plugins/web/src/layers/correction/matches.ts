// A match codes a sample as a repeat of a value seen nearby, or seen among similar neighbours (docs/format.md,
// section 13, "Matches").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { bits, f32, hash } from "../../numbers.js";
import { type Buffers, stir } from "./buffers.js";
import type { Predictor } from "./predictor.js";

export const NO_VALUE = -1;

const TABLES = 4;
/** Each table's key is a hash of this many of the window's neighbours. The format fixes these values. */
const KEY_LENGTHS = [0, 2, 4, 12];
/** Candidates come from these sources, in order. n is neighbour n of the window, and ~n is table n. */
const SOURCES = [~3, ~2, 0, 1, ~0, 2, 3, ~1, 6, 4];

export class Matches {
  readonly candidates = new Float64Array(SOURCES.length);
  count = 0;
  private readonly votes = new Int32Array(SOURCES.length);
  private readonly contexts = new Array<number>(9).fill(0);

  private readonly tableSize: number;
  private readonly entryKeys: Int32Array;
  private readonly entryHits: Uint8Array;
  private readonly entryValues: Float64Array;
  /** The next three arrays hold the current sample's key, entry and offered value in each table. */
  private readonly keys = new Int32Array(TABLES);
  private readonly entries = new Int32Array(TABLES);
  private readonly offers = new Float64Array(TABLES);

  constructor(
    private readonly decoder: RangeDecoder,
    private readonly buffers: Buffers,
    private readonly predictor: Predictor,
  ) {
    this.tableSize = 1 << Math.min(bits(buffers.sheet.pixels) + 1, 18);
    this.entryKeys = new Int32Array(TABLES * this.tableSize);
    this.entryHits = new Uint8Array(TABLES * this.tableSize);
    this.entryValues = new Float64Array(TABLES * this.tableSize);
  }

  /** Read which candidate the sample equals, and return its rank, or −1 for none. The value `barred` is skipped. */
  read(place: number, barred: number): number {
    this.lookUp(place);
    this.gather(place);
    for (let rank = 0; rank < this.count; rank++) {
      if (this.candidates[rank] !== barred && this.isTaken(place, rank)) return rank;
    }
    return -1;
  }

  /** Return a value's rank among the candidates, or `count` if it is not one of them. */
  rankOf(value: number): number {
    let rank = 0;
    while (rank < this.count && this.candidates[rank] !== value) rank++;
    return rank;
  }

  learn(value: number): void {
    const { entryHits } = this;
    for (let table = 0; table < TABLES; table++) {
      const entry = this.entries[table];
      const offer = this.offers[table];
      if (offer === value) entryHits[entry] = Math.min(entryHits[entry] + 1, 3);
      else if (offer !== NO_VALUE && entryHits[entry] > 0) entryHits[entry] >>= 1;
      else {
        this.entryKeys[entry] = this.keys[table];
        this.entryValues[entry] = value;
        entryHits[entry] = 0;
      }
    }
  }

  private lookUp(place: number): void {
    const { values, ids, window } = this.buffers;
    let key = stir(ids[place], 0);
    for (let table = 0, stirred = 0; table < TABLES; table++) {
      for (; stirred < KEY_LENGTHS[table]; stirred++) key = stir(key, values[place + window[stirred]]);
      const entry = table * this.tableSize + ((key >> 3) & (this.tableSize - 1));
      this.keys[table] = key;
      this.entries[table] = entry;
      this.offers[table] = this.entryKeys[entry] === key ? this.entryValues[entry] : NO_VALUE;
    }
  }

  private gather(place: number): void {
    const { values, ids, window } = this.buffers;
    this.count = 0;
    for (let index = 0; index < SOURCES.length; index++) {
      const source = SOURCES[index];
      if (source >= 0 && ids[place + window[source]] !== ids[place]) continue;
      const value = source >= 0 ? values[place + window[source]] : this.offers[~source];
      if (value === NO_VALUE) continue;
      const rank = this.rankOf(value);
      if (rank === this.count) {
        this.candidates[this.count++] = value;
        this.votes[rank] = 0;
      }
      this.votes[rank] |= 1 << index;
    }
  }

  private isTaken(place: number, rank: number): boolean {
    const { contexts, predictor } = this;
    const { values, ids, ranks, window, guides, later, sheet } = this.buffers;
    const value = this.candidates[rank];
    let same = 0;
    let kin = 0;
    for (let index = 0; index < window.length; index++) if (values[place + window[index]] === value) same |= 1 << index;
    for (let index = 0; index < 4; index++) if (ids[place + window[index]] === ids[place]) kin |= 1 << index;
    const distance = f32(Math.abs(value - predictor.prediction) / predictor.unit);
    const closeness = distance < 0.5 ? 9 : predictor.ratio(distance * 0.5);
    const turn = 3 * later + Math.min(rank, 2);
    const notFirst = Math.min(rank, 1);
    const own = stir(guides, value);
    const nearRanks = 4 * ranks[place - 1] + ranks[place - sheet.stride];

    contexts[0] = 12976 + 2 * this.votes[rank] + later;
    contexts[1] = 15024 + 2 * (same & 1023) + notFirst;
    contexts[2] = 17072 + hash(4 * same + 2 * later + notFirst, 12);
    contexts[3] = 21168 + 8 * (10 * turn + closeness) + Math.min(bits((Math.min(predictor.errorScale, 64) * 4) | 0), 7);
    contexts[4] = 21648 + 256 * guides + 16 * kin + (same & 15);
    contexts[5] = 22416 + 2 * this.hitsOf(value) + later;
    contexts[6] = 23666 + 3 * (16 * turn + nearRanks) + (Math.min(f32(distance + 0.5), 2) | 0);
    contexts[7] = 24252 + hash(stir(own, same & 3), 12);
    contexts[8] = 28348 + hash(stir(own, this.keys[1]), 12);
    return this.decoder.flag(contexts) === 1;
  }

  private hitsOf(value: number): number {
    let hits = 0;
    for (let table = 0; table < TABLES; table++) {
      hits = 5 * hits + (this.offers[table] === value ? 1 + this.entryHits[this.entries[table]] : 0);
    }
    return hits;
  }
}
