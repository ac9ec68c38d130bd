// A `labels` layer codes each pixel by choosing among its neighbours' ids (docs/format.md, section 14). The maps of a
// `predicted` layer are coded in the same way.

import type { Samples } from "../../layout.js";
import { exactKeying, type Keying, type KeyPlane } from "../keys.js";
import { mix, pattern } from "./hashing.js";
import { blankSlice, readIdNumber, type Slab, type SliceReader, slabPlanes, storeSlabKeys } from "./head.js";
import { Dictionary, FIRST_LABELS_RUN, IdReader, LATER_LABELS_RUN, MIN_SURPRISE, NO_ID, votes } from "./ids.js";
import { Namer } from "./naming.js";
import { around, earlier, LANES } from "./neighbours.js";

/**
 * The format fixes these rules for the first slice, and those below for later ones. `flat` marks the lanes that must
 * agree for a run to start, and `masks` marks the lanes that each context looks at.
 */
const FIRST_SLICE = {
  runKind: FIRST_LABELS_RUN,
  flat: 0xfff,
  models: 12934,
  masks: Int32Array.of(0x3f, 0x3ff, 0x3f00f, 0xffff, 0xffffff, 0x3, 0x3f),
};
const LATER_SLICES = {
  runKind: LATER_LABELS_RUN,
  flat: 0x7c00f,
  models: 26089,
  masks: Int32Array.of(0x7c00f, 0x3ff, 0xf8064003, 0x7fc03f, 0x7ffffff, 0x4003, 0x4003),
};

export function openLabels(slab: Slab): SliceReader {
  return new Labels(slab, 1 + readIdNumber(slab), 0);
}

export class Labels extends IdReader implements SliceReader {
  private readonly keying: Keying;
  private readonly planes: KeyPlane[];
  private readonly dictionary: Dictionary;
  private readonly namer: Namer;
  private readonly keys: Int32Array;
  private readonly contexts = new Array<number>(8).fill(0);
  private rules = FIRST_SLICE;

  /** Start on a slab of `count` ids, of which the first `known` exist from the outset. */
  constructor(
    private readonly slab: Slab,
    count: number,
    known: number,
  ) {
    super(slab);
    this.keying = exactKeying(slab.keying.layout);
    this.planes = slabPlanes(this.keying);
    this.dictionary = new Dictionary(count, this.planes.length, slab);
    this.dictionary.known = known;
    this.namer = new Namer(slab, this.dictionary, this.buffer);
    this.keys = new Int32Array(slab.sheet.pixels);
  }

  read(): Samples {
    this.readIds();
    this.rules = LATER_SLICES;
    const samples = blankSlice(this.slab);
    for (const [index, plane] of this.planes.entries()) {
      this.dictionary.lookUp(this.ids, index, this.keys);
      storeSlabKeys(this.keys, plane, this.keying, samples);
    }
    return samples;
  }

  finish(): void {
    this.decoder.finish();
  }

  protected laneOffsets(): number[] {
    const { sheet, slicesRead } = this;
    if (slicesRead === 0) return sheet.offsets(earlier(LANES));
    return [
      ...sheet.offsets(earlier(14)),
      ...sheet.offsets(around(13), 1),
      ...sheet.offsets(around(5), Math.min(slicesRead, 2)),
    ];
  }

  protected findRun(place: number, flat: number, most: number): number {
    const { rules } = this;
    const { stride, size } = this.sheet;
    if (this.lanes[0] === NO_ID || (flat & rules.flat) !== rules.flat) return 0;
    this.runKind = rules.runKind;
    if (rules === FIRST_SLICE) return this.reach(place - stride + 2, most);
    let length = this.reach(place - stride + 1, most);
    length = this.reach(place - size - stride, length);
    length = this.reach(place - size + 1, length);
    return this.reach(place - size + stride, length);
  }

  protected readPixel(place: number, x: number, y: number, barred: number): number {
    const { lanes, namer } = this;
    const position = 16 * this.slicesRead + 8 * (y & 1) + 4 * (x & 1);
    let untried = ~this.same(NO_ID);
    namer.startPixel();
    if (barred !== NO_ID) {
      untried &= ~this.same(barred);
      namer.ruleOut(barred);
    }
    for (let rank = barred === NO_ID ? 0 : 2; untried !== 0; rank++) {
      const candidate = lanes[lowestBit(untried)];
      if (namer.ruledOutCount === this.dictionary.count - 1) return candidate;
      const same = this.same(candidate);
      untried &= ~same;
      if (this.isTaken(candidate, rank, same, untried, position)) return candidate;
      namer.ruleOut(candidate);
    }
    return namer.read(place, x, y);
  }

  private isTaken(candidate: number, rank: number, same: number, untried: number, position: number): boolean {
    const { contexts } = this;
    const { models, masks } = this.rules;
    const rival = this.lanes[untried === 0 ? 0 : lowestBit(untried)];
    const turn = (rank > 0 ? 2 : 0) + (untried === 0 ? 1 : 0);
    const fresh = turn + (this.slicesRead > 0 ? 4 : 0);
    const pair = mix(mix(candidate, 0), rival) & 0xfffff;
    contexts[0] = models + votes(rank, same);
    contexts[1] = models + 867 + pattern(same & masks[0], turn, 12);
    contexts[2] = models + 4963 + pattern(same & masks[1], turn, 12);
    contexts[3] = models + 9059 + pattern(same & masks[2], turn, 12);
    contexts[4] = 53423 + pattern(same & masks[3], fresh, 14);
    contexts[5] = 69807 + pattern(same & masks[4], fresh, 15);
    contexts[6] = 102575 + pattern(same & masks[5], 8 * pair + fresh, 14);
    contexts[7] = 118959 + pattern(same & masks[6], position + turn, 14);
    return this.decoder.flag(contexts, 0, MIN_SURPRISE) === 1;
  }
}

function lowestBit(mask: number): number {
  return 31 - Math.clz32(mask & -mask);
}
