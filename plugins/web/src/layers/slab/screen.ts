// A `screen` layer codes pictures in which pixels often repeat, such as screenshots (docs/format.md, section 14).

import { damaged } from "../../errors.js";
import type { Samples } from "../../layout.js";
import { bits } from "../../numbers.js";
import { BEST_LANE, Guesser } from "./guesses.js";
import { mix, pattern } from "./hashing.js";
import { readIdNumber, type Slab, type SliceReader } from "./head.js";
import { Dictionary, FLAT_SCREEN_RUN, IdReader, MIN_SURPRISE, NO_ID, STILL_RUN, votes } from "./ids.js";
import { LiteralReader } from "./literals.js";
import { around, earlier } from "./neighbours.js";
import { Scales } from "./scales.js";

// The format fixes all the constants in this file.
const MAX_PLANES = 4;
const MAX_SPAN = 0xffff;
/** A flat run starts only if the lanes in this mask agree. */
const FLAT_LANES = 0xff;
/** Candidates are taken from these lanes, in this order. */
const CANDIDATE_LANES = [27, 29, 0, 1, 22, 30, 31, 28, 3, 2];

export function openScreen(slab: Slab): SliceReader {
  const scales = new Scales(slab);
  if (scales.coded.length > MAX_PLANES || scales.coded.some(({ span }) => span > MAX_SPAN)) {
    throw damaged("a screen layer has too many planes or values");
  }
  return new Screen(slab, scales, new Dictionary(1 + readIdNumber(slab), scales.coded.length, slab));
}

class Screen extends IdReader implements SliceReader {
  private readonly guesser: Guesser;
  private readonly literals: LiteralReader;
  private readonly contexts = new Array<number>(8).fill(0);

  constructor(
    slab: Slab,
    private readonly scales: Scales,
    private readonly dictionary: Dictionary,
  ) {
    super(slab);
    this.guesser = new Guesser(slab, this.buffer, this.lanes);
    this.literals = new LiteralReader(slab, scales.coded, dictionary, this.lanes);
  }

  read(): Samples {
    this.readIds();
    return this.scales.assemble((plane, values) => {
      this.dictionary.lookUp(this.ids, plane, values);
      return values;
    });
  }

  finish(): void {
    this.decoder.finish();
  }

  protected laneOffsets(): number[] {
    const { sheet } = this;
    const left = new Array<number>(5).fill(-1);
    return [...sheet.offsets(earlier(22)), ...sheet.offsets(around(5), Math.min(this.slicesRead, 1)), ...left];
  }

  protected findRun(place: number, flat: number, most: number): number {
    const still = this.slicesRead > 0 ? this.stillLength(place, most) : 0;
    this.runKind = still > 0 ? STILL_RUN : FLAT_SCREEN_RUN;
    if (still > 0) return still;
    if (this.lanes[0] === NO_ID || (flat & FLAT_LANES) !== FLAT_LANES) return 0;
    return this.reach(place - this.sheet.stride + 2, most);
  }

  protected readPixel(place: number, x: number, _y: number, barred: number): number {
    const stamp = ((this.slicesRead - this.currentSheet) * this.sheet.size + place) & 0x7fffffff;
    this.guesser.guess(place, x, stamp);
    const candidate = this.readCandidate(barred);
    const id = candidate === NO_ID ? this.literals.read() : candidate;
    this.guesser.learn(id, x, stamp);
    return id;
  }

  /**
   * Return the length of the run of pixels expected to be unchanged from the slice before. It is 0 or less if none
   * starts.
   */
  private stillLength(place: number, most: number): number {
    const { stride } = this.sheet;
    if (this.countStill(place - 2, 2) < 2 || this.countStill(place - 2 * stride - 1, 3) < 3) return 0;
    return this.countStill(place - stride - 2, most + 4) - 4;
  }

  private countStill(start: number, most: number): number {
    const { buffer } = this;
    const before = start - this.sheet.size;
    let count = 0;
    while (count < most && buffer[start + count] === buffer[before + count]) count++;
    return count;
  }

  private readCandidate(barred: number): number {
    for (let index = 0, tried = 0, rank = barred === NO_ID ? 0 : 2; index < CANDIDATE_LANES.length; index++) {
      const lane = CANDIDATE_LANES[index];
      const candidate = this.lanes[lane];
      if (candidate === NO_ID || candidate === barred || (tried >>> lane) & 1) continue;
      const same = this.same(candidate);
      if (this.isTaken(candidate, rank++, same)) return candidate;
      tried |= same;
    }
    return NO_ID;
  }

  private isTaken(candidate: number, rank: number, same: number): boolean {
    const { contexts, lanes } = this;
    const { hits, bestMisses } = this.guesser;
    const guessed = same >>> BEST_LANE;
    const notFirst = Math.min(rank, 1);
    const likeness = 8 * (guessed & 3) + Math.min(bits(bestMisses * bestMisses), 7);
    const beside = mix(mix(lanes[0] + 1, 0), lanes[1]);
    contexts[0] = 39244 + votes(rank, same);
    contexts[1] = 40111 + 2 * (64 * guessed + hits) + notFirst;
    contexts[2] = 44207 + pattern(same & 0x1fc0000f, notFirst, 12);
    contexts[3] = 48303 + pattern(same & 0xfff, notFirst, 12);
    contexts[4] = 52399 + 2 * (16 * likeness + (same & 15)) + notFirst;
    contexts[5] = 53423 + pattern(same & 0xfffffff, notFirst, 15);
    contexts[6] = 86191 + pattern(same & 15, 2 * candidate + notFirst, 14);
    contexts[7] = 102575 + pattern(beside, 2 * candidate + notFirst, 15);
    return this.decoder.flag(contexts, 0, MIN_SURPRISE) === 1;
  }
}
