// A `labels` layer names a pixel's id outright when none of its lanes holds that id (docs/format.md, section 14).

import { bits, clamp } from "../../numbers.js";
import type { Neighbour } from "../sheet.js";
import { MAX_KEY, MIN_KEY, type Slab } from "./head.js";
import { type Dictionary, NO_ID } from "./ids.js";
import { LANES } from "./neighbours.js";

// The format fixes these values.
const SEARCH_RADIUS = 12;
const MAX_REFUSALS = 12;
const AGE_CONTEXTS = [998];

const EVEN_STEPS = Array.from({ length: SEARCH_RADIUS + 1 }, (_, index) => 2 * index - SEARCH_RADIUS);
/** The search for a nearby id visits these offsets, nearest first. */
const SEARCH = EVEN_STEPS.flatMap((up) => EVEN_STEPS.map((right): Neighbour => [up, right])).sort(
  (one, other) => one[0] ** 2 + one[1] ** 2 - other[0] ** 2 - other[1] ** 2,
);

/** A namer reads an id as a new one, as one found nearby, or by how recently it was defined. */
export class Namer {
  ruledOutCount = 0;
  private readonly ruledOut = new Int32Array(LANES + MAX_REFUSALS);
  private readonly contexts = [0];
  /** Each of the last two namings has a bit here, which is set if it defined a new id. */
  private news = 0;

  constructor(
    private readonly slab: Slab,
    private readonly dictionary: Dictionary,
    private readonly buffer: Int32Array,
  ) {}

  startPixel(): void {
    this.ruledOutCount = 0;
  }

  ruleOut(id: number): void {
    this.ruledOut[this.ruledOutCount++] = id;
  }

  read(place: number, x: number, y: number): number {
    const { known, count } = this.dictionary;
    const isNew = known < count && (this.openCount() === 0 || this.flag(974 + this.news));
    this.news = (2 * this.news + (isNew ? 1 : 0)) & 3;
    if (isNew) return this.readNew();
    const nearby = this.search(place, x, y);
    if (nearby !== NO_ID) return nearby;
    if (this.openCount() !== 1) return Math.max(known - 1 - this.slab.decoder.magnitude(AGE_CONTEXTS), 0);
    let id = 0;
    while (!this.isOpen(id)) id++;
    return id;
  }

  private readNew(): number {
    const { entries, planes, known } = this.dictionary;
    for (let plane = 0, at = known * planes; plane < planes; plane++, at++) {
      this.contexts[0] = 1014 + 16 * Math.min(plane, 3);
      const before = known > 0 ? entries[at - planes] : 0;
      entries[at] = clamp(before + this.slab.decoder.signed(this.contexts), MIN_KEY, MAX_KEY);
    }
    return this.dictionary.known++;
  }

  /** Offer the ids found near a pixel in turn, and return the one that is taken, or `NO_ID`. */
  private search(place: number, x: number, y: number): number {
    const { height, width, stride } = this.slab.sheet;
    for (let step = 0, refused = 0; step < SEARCH.length && this.openCount() >= 2 && refused < MAX_REFUSALS; step++) {
      const up = SEARCH[step][0];
      const right = SEARCH[step][1];
      if (y - up < 0 || y - up >= height || x + right < 0 || x + right >= width) continue;
      const id = this.buffer[place - up * stride + right];
      if (!this.isOpen(id)) continue;
      if (this.flag(978 + 5 * Math.min(refused, 3) + (bits(step) >> 1))) return id;
      this.ruleOut(id);
      refused++;
    }
    return NO_ID;
  }

  private openCount(): number {
    return this.dictionary.known - this.ruledOutCount;
  }

  /** Return whether an id is still possible for the current pixel. */
  private isOpen(id: number): boolean {
    for (let index = 0; index < this.ruledOutCount; index++) if (this.ruledOut[index] === id) return false;
    return id !== NO_ID;
  }

  private flag(context: number): boolean {
    this.contexts[0] = context;
    return this.slab.decoder.flag(this.contexts) === 1;
  }
}
