// A sample that matches no candidate is coded as a number of units from its prediction (docs/format.md, section 13,
// "Differences").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { bits, clamp, f32 } from "../../numbers.js";
import type { Buffers } from "./buffers.js";
import type { Matches } from "./matches.js";
import type { Predictor } from "./predictor.js";
import type { Scale } from "./scale.js";

// The format fixes these values.
const MAX_UNARY = 12;
const MODELS_PER_CONTEXT = 14;

export class Differences {
  private readonly contexts = [0, 0, 0, 0, 0];
  private readonly escapeContexts = [0, 0];
  private readonly kind: number;
  private centre = 0.5;
  /** The side is −1 if the prediction lies below the centre, and otherwise 1. */
  private side = 1;
  /** Steps are coded in groups of 2^shift. */
  private shift = 0;
  private groupSize = 1;

  constructor(
    private readonly decoder: RangeDecoder,
    private readonly buffers: Buffers,
    private readonly scale: Scale,
    private readonly predictor: Predictor,
    private readonly matches: Matches | null,
  ) {
    this.kind = (matches ? 2 : 0) + buffers.later;
  }

  read(place: number): number {
    const { prediction, errorScale, unit } = this.predictor;
    this.centre = Math.floor(prediction + 0.5);
    this.side = prediction < this.centre ? -1 : 1;
    this.shift = bits(Math.floor(errorScale / 4));
    this.groupSize = this.shift < 30 ? 1 << this.shift : 2 ** this.shift;
    const slope = this.slopeAt(place);
    this.chooseContexts(place, slope);
    const group = !this.isRuledOut(0) && this.decoder.flag(this.contexts) ? 0 : this.readGroup(slope);
    const steps = group * this.groupSize + this.decoder.uniform(this.groupSize) - Math.floor(this.groupSize / 2);
    return clamp(this.centre + this.side * steps * unit, 0, this.scale.most);
  }

  private slopeAt(place: number): number {
    const { values, sheet } = this.buffers;
    const up = place - sheet.stride;
    const corner = values[up - 1];
    const rise =
      Math.abs(values[place - 1] - corner) + Math.abs(values[up] - corner) + Math.abs(values[up + 1] - values[up]);
    return f32(f32(rise) / f32(this.predictor.unit));
  }

  private chooseContexts(place: number, slope: number): void {
    const { contexts, predictor, matches, kind, centre, side, shift } = this;
    const { errors, lastErrors, sheet } = this.buffers;
    const eighths = ((predictor.errorScale * 8) / this.groupSize) | 0;
    const level = (matches ? 24 : 0) + (eighths < 16 ? eighths : 8 + (eighths >> 1));
    const fraction = Math.min(((Math.abs(predictor.prediction - centre) / predictor.unit) * 8) / this.groupSize, 3) | 0;
    const ratios = 9 * predictor.ratio(predictor.nearestError) + predictor.ratio(predictor.guidedError);
    const steepness = predictor.ratio(f32(slope * 0.1875));
    const octave = Math.min(bits(eighths >> 1) + shift, 5);
    const leans =
      9 * this.lean(errors[place - 1]) + 3 * this.lean(errors[place - sheet.stride]) + this.lean(lastErrors[place]);
    const rejections =
      4 * Math.min(matches ? matches.count : 0, 3) +
      (this.isRejected(centre + side) ? 1 : 0) +
      (this.isRejected(centre - side) ? 2 : 0);

    contexts[0] = MODELS_PER_CONTEXT * (4 * level + fraction);
    contexts[1] = 2688 + MODELS_PER_CONTEXT * (81 * kind + ratios);
    contexts[2] = 7224 + MODELS_PER_CONTEXT * (6 * (9 * kind + steepness) + octave);
    contexts[3] = 10248 + MODELS_PER_CONTEXT * (27 * kind + leans);
    contexts[4] = 11760 + MODELS_PER_CONTEXT * (16 * kind + rejections);
  }

  private readGroup(slope: number): number {
    const { decoder, contexts, groupSize } = this;
    const { most, tolerance } = this.scale;
    const room = this.side === 1 ? most - this.centre : this.centre;
    const ahead = this.groupOf(room + tolerance);
    const behind = -this.groupOf(tolerance - (most - room));
    const way = behind === 0 || (ahead > 0 && decoder.flag(contexts, 1)) ? 1 : -1;
    const limit = way === 1 ? ahead : behind;
    let size = 1;
    while (size < limit && size <= MAX_UNARY && (this.isRuledOut(way * size) || decoder.flag(contexts, 1 + size))) {
      size++;
    }
    if (size > MAX_UNARY) {
      this.escapeContexts[0] = 12656 + 16 * this.kind;
      this.escapeContexts[1] = 12720 + 16 * Math.min(bits(Math.floor(slope / groupSize)), 15);
      size += decoder.magnitude(this.escapeContexts);
    }
    return way * Math.min(size, limit);
  }

  private groupOf(distance: number): number {
    return Math.floor((Math.floor(distance / this.predictor.unit) + Math.floor(this.groupSize / 2)) / this.groupSize);
  }

  private lean(error: number): number {
    if (2 * Math.abs(error) <= this.predictor.errorScale) return 0;
    return this.side * error > 0 ? 1 : 2;
  }

  private isRejected(value: number): boolean {
    return this.matches !== null && this.matches.rankOf(value) < this.matches.count;
  }

  private isRuledOut(group: number): boolean {
    return this.shift === 0 && this.isRejected(this.centre + this.side * group * this.predictor.unit);
  }
}
