// Section 14, `screen`: a pixel that is none of its candidates, spelt bit by bit.

import { bits, hash } from "../../numbers.js";
import { BEST_LANE } from "./guesses.js";
import { mix } from "./hashing.js";
import type { Slab } from "./head.js";
import { type Dictionary, LEAST_SURPRISE, NO_ID } from "./ids.js";
import type { ScaledPlane } from "./scales.js";

const LEFT = 0;
const ABOVE = 1;
const ABOVE_LEFT = 2;
const ABOVE_RIGHT = 3;
const BLEND_LANES = 12;
const FORECASTS = 5;
const TALLIES = 4;
const WORK_A_COLLISION = 10;

export class Speller {
  private readonly values: Int32Array;
  private readonly forecasts = new Float64Array(FORECASTS);
  private readonly doubts = new Int32Array(FORECASTS);
  private readonly contexts = new Array<number>(FORECASTS + 4).fill(0);

  private readonly tallyBits: number;
  /** Each is a count of zeros, and 8 times a count of ones. */
  private readonly tallies: Uint8Array;
  private readonly tallyKeys = new Int32Array(TALLIES);
  private readonly tallyPlaces = new Int32Array(TALLIES);

  /** Chains of the ids whose colours hash alike. */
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

  /** Returns the pixel's id. */
  read(): number {
    const { values, lanes, tallyKeys } = this;
    let colour = 0;
    for (let plane = 0; plane < values.length; plane++) {
      const guide = plane === 0 ? this.valueIn(LEFT, 0) : values[plane - 1];
      if (plane === 0) this.forecastFirst();
      else this.forecastLater(plane, guide);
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

  private setForecast(index: number, forecast: number, disagreement: number): void {
    this.forecasts[index] = forecast;
    this.doubts[index] = Math.min((bits(Math.abs(disagreement)) + 1) >> 1, 3);
  }

  private forecastFirst(): void {
    const left = this.valueIn(LEFT, 0);
    const above = this.valueIn(ABOVE, 0);
    const corner = this.valueIn(ABOVE_LEFT, 0);
    const ahead = this.valueIn(ABOVE_RIGHT, 0);
    const source = this.valueIn(this.sourceLane(), 0);
    this.setForecast(0, left, above - corner);
    this.setForecast(1, above, left - corner);
    this.setForecast(2, this.gradient(0), Math.min(Math.abs(above - corner), Math.abs(left - corner)));
    this.setForecast(3, source, source - above);
    this.setForecast(4, (left + ahead) >> 1, left - ahead);
  }

  private forecastLater(plane: number, guide: number): void {
    const offset = guide - this.gradient(plane - 1);
    this.forecastFromLane(0, LEFT, plane, guide);
    this.forecastFromLane(1, ABOVE, plane, guide);
    this.setForecast(2, this.gradient(plane) + offset, offset);
    this.forecastFromLane(3, this.sourceLane(), plane, guide);
    this.forecastBlend(4, plane, guide);
  }

  private forecastFromLane(index: number, lane: number, plane: number, guide: number): void {
    const offset = guide - this.valueIn(lane, plane - 1);
    this.setForecast(index, this.valueIn(lane, plane) + offset, offset);
  }

  /** The pixel as a mixture of its darkest and lightest neighbours, as at the edge of a letter. */
  private forecastBlend(index: number, plane: number, guide: number): void {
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
      this.setForecast(index, guide, 0);
      return;
    }
    const start = this.valueIn(darkLane, plane);
    const rise = (guide - dark) * (this.valueIn(lightLane, plane) - start);
    this.forecasts[index] = start + Math.floor((rise + (contrast >> 1)) / contrast);
    if (dark <= guide && guide <= light) this.doubts[index] = 3;
    else this.doubts[index] = contrast < 32 ? 1 : 2;
  }

  /** Whether the value is at least `middle`. */
  private readBit(kind: number, digit: number, middle: number): number {
    const { contexts, forecasts, tallies, tallyPlaces } = this;
    const level = 8 * kind + Math.min(digit, 7);
    for (let index = 0; index < FORECASTS; index++) {
      contexts[index] =
        1078 + 240 * level + 48 * index + 4 * side(forecasts[index], middle, digit) + this.doubts[index];
    }
    for (let index = 0; index < TALLIES; index++) {
      tallyPlaces[index] = hash(mix(this.tallyKeys[index], middle), this.tallyBits);
    }
    const sides = 12 * (12 * kind + side(forecasts[0], middle, digit)) + side(forecasts[1], middle, digit);
    const above = tallies[tallyPlaces[2]];
    const roughAbove = 3 * Math.min(above & 7, 2) + Math.min(above >> 3, 2);
    contexts[5] = 6838 + 3 * sides + Math.min(digit >> 1, 2);
    contexts[6] = 8134 + 64 * level + tallies[tallyPlaces[0]];
    contexts[7] = 9670 + 9 * (64 * kind + tallies[tallyPlaces[1]]) + roughAbove;
    contexts[8] = 11398 + 64 * level + tallies[tallyPlaces[3]];
    const bit = this.slab.decoder.flag(contexts, 0, LEAST_SURPRISE);
    for (let index = 0; index < TALLIES; index++)
      tallies[tallyPlaces[index]] = counted(tallies[tallyPlaces[index]], bit);
    return bit;
  }

  private identify(chain: number): number {
    const { dictionary, chainStarts, chainLinks } = this;
    for (let id = chainStarts[chain]; id !== NO_ID; id = chainLinks[id]) {
      if (this.hasValues(id)) return id;
      this.slab.meter.spend(WORK_A_COLLISION);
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

/** On which side of `middle` a forecast is, and how far. */
function side(forecast: number, middle: number, digit: number): number {
  const isAbove = forecast >= middle;
  const distance = Math.min(isAbove ? forecast - middle : middle - 1 - forecast, 4 << digit);
  return 2 * bits((4 * distance) >> digit) + (isAbove ? 1 : 0);
}

function counted(tally: number, bit: number): number {
  const own = bit ? tally >> 3 : tally & 7;
  const other = bit ? tally & 7 : tally >> 3;
  if (own < 7) return tally + (bit ? 8 : 1);
  return other > 3 ? tally - 2 * 8 - 2 : tally;
}
