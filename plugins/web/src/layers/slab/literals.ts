// In a `screen` layer, a pixel that matches none of its candidates is a literal, and is coded bit by bit with five
// simple predictions as context (docs/format.md, section 14).

import { bits, hash } from "../../numbers.js";
import { BEST_LANE } from "./guesses.js";
import { mix } from "./hashing.js";
import type { Slab } from "./head.js";
import { type Dictionary, MIN_SURPRISE, NO_ID } from "./ids.js";
import type { ScaledPlane } from "./scales.js";

// The first four lanes hold these neighbours.
const LEFT = 0;
const ABOVE = 1;
const ABOVE_LEFT = 2;
const ABOVE_RIGHT = 3;
// The format fixes the next three values.
const BLEND_LANES = 12;
const PREDICTIONS = 5;
const TALLIES = 4;
/** Looking up a colour costs this much work per other colour in its hash chain. */
const WORK_PER_COLLISION = 10;

export class LiteralReader {
  private readonly values: Int32Array;
  private readonly predictions = new Float64Array(PREDICTIONS);
  private readonly doubts = new Int32Array(PREDICTIONS);
  private readonly contexts = new Array<number>(PREDICTIONS + 4).fill(0);

  private readonly tallyBits: number;
  /** A tally is a count of zeros, plus 8 times a count of ones. */
  private readonly tallies: Uint8Array;
  private readonly tallyKeys = new Int32Array(TALLIES);
  private readonly tallyPlaces = new Int32Array(TALLIES);

  /** A hash table with chaining finds the id of a colour that has been seen before. */
  private readonly chainBits: number;
  private readonly chainStarts: Int32Array;
  private readonly chainLinks: Int32Array;

  constructor(
    private readonly slab: Slab,
    private readonly planes: ScaledPlane[],
    private readonly dictionary: Dictionary,
    private readonly lanes: Int32Array,
  ) {
    this.values = new Int32Array(planes.length);
    this.chainBits = bits(dictionary.count);
    this.chainStarts = new Int32Array(2 ** this.chainBits).fill(NO_ID);
    this.chainLinks = new Int32Array(dictionary.count);
    this.tallyBits = Math.min(bits(dictionary.count) + 9, 22);
    this.tallies = new Uint8Array(1 << this.tallyBits);
  }

  /** Read a pixel's value in each plane, and return its id. */
  read(): number {
    const { values, lanes, tallyKeys } = this;
    let colour = 0;
    for (let plane = 0; plane < values.length; plane++) {
      const guide = plane === 0 ? this.valueIn(LEFT, 0) : values[plane - 1];
      if (plane === 0) this.predictFirstPlane();
      else this.predictLaterPlane(plane, guide);
      tallyKeys[0] = mix(colour, 0);
      tallyKeys[1] = mix(mix(colour, 2), lanes[LEFT]);
      tallyKeys[2] = mix(mix(colour, 3), lanes[ABOVE]);
      tallyKeys[3] = mix(mix(1, plane), guide);
      const { span } = this.planes[plane];
      let value = 0;
      for (let digit = bits(span) - 1; digit >= 0; digit--) {
        value += this.readBit(Math.min(plane, 2), digit, value + (1 << digit)) << digit;
      }
      values[plane] = value;
      colour = mix(colour, values[plane] + 1);
    }
    return this.identify(hash(colour, this.chainBits));
  }

  private valueIn(lane: number, plane: number): number {
    const id = this.lanes[lane];
    return id === NO_ID ? 0 : this.dictionary.entries[id * this.values.length + plane];
  }

  private gradient(plane: number): number {
    return this.valueIn(LEFT, plane) + this.valueIn(ABOVE, plane) - this.valueIn(ABOVE_LEFT, plane);
  }

  private sourceLane(): number {
    return this.lanes[BEST_LANE] === NO_ID ? ABOVE : BEST_LANE;
  }

  private setPrediction(index: number, prediction: number, disagreement: number): void {
    this.predictions[index] = prediction;
    this.doubts[index] = Math.min((bits(Math.abs(disagreement)) + 1) >> 1, 3);
  }

  private predictFirstPlane(): void {
    const left = this.valueIn(LEFT, 0);
    const above = this.valueIn(ABOVE, 0);
    const corner = this.valueIn(ABOVE_LEFT, 0);
    const ahead = this.valueIn(ABOVE_RIGHT, 0);
    const source = this.valueIn(this.sourceLane(), 0);
    this.setPrediction(0, left, above - corner);
    this.setPrediction(1, above, left - corner);
    this.setPrediction(2, this.gradient(0), Math.min(Math.abs(above - corner), Math.abs(left - corner)));
    this.setPrediction(3, source, source - above);
    this.setPrediction(4, (left + ahead) >> 1, left - ahead);
  }

  private predictLaterPlane(plane: number, guide: number): void {
    const offset = guide - this.gradient(plane - 1);
    this.predictFromLane(0, LEFT, plane, guide);
    this.predictFromLane(1, ABOVE, plane, guide);
    this.setPrediction(2, this.gradient(plane) + offset, offset);
    this.predictFromLane(3, this.sourceLane(), plane, guide);
    this.predictBlend(4, plane, guide);
  }

  private predictFromLane(index: number, lane: number, plane: number, guide: number): void {
    const offset = guide - this.valueIn(lane, plane - 1);
    this.setPrediction(index, this.valueIn(lane, plane) + offset, offset);
  }

  /** Predict the pixel as a mixture of its darkest and lightest neighbours, as at the edge of a letter. */
  private predictBlend(index: number, plane: number, guide: number): void {
    let darkLane = 0;
    let lightLane = 0;
    let dark = this.valueIn(0, plane - 1);
    let light = dark;
    for (let lane = 1; lane < BLEND_LANES; lane++) {
      const shade = this.valueIn(lane, plane - 1);
      if (shade < dark) darkLane = lane;
      if (shade > light) lightLane = lane;
      dark = Math.min(dark, shade);
      light = Math.max(light, shade);
    }
    const contrast = light - dark;
    if (contrast === 0) {
      this.setPrediction(index, guide, 0);
      return;
    }
    const start = this.valueIn(darkLane, plane);
    const rise = (guide - dark) * (this.valueIn(lightLane, plane) - start);
    this.predictions[index] = start + Math.floor((rise + (contrast >> 1)) / contrast);
    if (dark <= guide && guide <= light) this.doubts[index] = 3;
    else this.doubts[index] = contrast < 32 ? 1 : 2;
  }

  /** Read one bit of a value. The bit is 1 if the value is at least `middle`. */
  private readBit(kind: number, digit: number, middle: number): number {
    const { contexts, predictions, tallies, tallyPlaces } = this;
    const level = 8 * kind + Math.min(digit, 7);
    for (let index = 0; index < PREDICTIONS; index++) {
      contexts[index] =
        1078 + 240 * level + 48 * index + 4 * side(predictions[index], middle, digit) + this.doubts[index];
    }
    for (let index = 0; index < TALLIES; index++) {
      tallyPlaces[index] = hash(mix(this.tallyKeys[index], middle), this.tallyBits);
    }
    const sides = 12 * (12 * kind + side(predictions[0], middle, digit)) + side(predictions[1], middle, digit);
    const above = tallies[tallyPlaces[2]];
    const roughAbove = 3 * Math.min(above & 7, 2) + Math.min(above >> 3, 2);
    contexts[5] = 6838 + 3 * sides + Math.min(digit >> 1, 2);
    contexts[6] = 8134 + 64 * level + tallies[tallyPlaces[0]];
    contexts[7] = 9670 + 9 * (64 * kind + tallies[tallyPlaces[1]]) + roughAbove;
    contexts[8] = 11398 + 64 * level + tallies[tallyPlaces[3]];
    const bit = this.slab.decoder.flag(contexts, 0, MIN_SURPRISE);
    for (let index = 0; index < TALLIES; index++)
      tallies[tallyPlaces[index]] = addToTally(tallies[tallyPlaces[index]], bit);
    return bit;
  }

  /** Return the id of the values just read. If they are new, give them the next id, or id 0 if none is left. */
  private identify(chain: number): number {
    const { dictionary, chainStarts, chainLinks } = this;
    for (let id = chainStarts[chain]; id !== NO_ID; id = chainLinks[id]) {
      if (this.hasValues(id)) return id;
      this.slab.meter.spend(WORK_PER_COLLISION);
    }
    if (dictionary.known === dictionary.count) return 0;
    const id = dictionary.known++;
    dictionary.entries.set(this.values, id * this.values.length);
    chainLinks[id] = chainStarts[chain];
    chainStarts[chain] = id;
    return id;
  }

  private hasValues(id: number): boolean {
    const { values } = this;
    for (let plane = 0; plane < values.length; plane++) {
      if (this.dictionary.entries[id * values.length + plane] !== values[plane]) return false;
    }
    return true;
  }
}

/** Return a context that says on which side of `middle` a prediction lies, and how far away. */
function side(prediction: number, middle: number, digit: number): number {
  const isAbove = prediction >= middle;
  const distance = Math.min(isAbove ? prediction - middle : middle - 1 - prediction, 4 << digit);
  return 2 * bits((4 * distance) >> digit) + (isAbove ? 1 : 0);
}

function addToTally(tally: number, bit: number): number {
  const own = bit ? tally >> 3 : tally & 7;
  const other = bit ? tally & 7 : tally >> 3;
  if (own < 7) return tally + (bit ? 8 : 1);
  return other > 3 ? tally - 2 * 8 - 2 : tally;
}
