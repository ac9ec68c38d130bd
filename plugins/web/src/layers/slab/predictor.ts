// A `predicted` layer codes each sample relative to a linear prediction from its neighbours (docs/format.md,
// section 14).

import { clamp, f32 } from "../../numbers.js";
import type { Slab } from "./head.js";
import { type History, NearReader } from "./near.js";
import { LANES } from "./neighbours.js";
import type { ScaledPlane } from "./scales.js";
import type { Taps } from "./taps.js";
import { dot, newVector, total } from "./vectors.js";
import { TARGET_LANE, Weights } from "./weights.js";

// The format fixes these values, which govern how the expected error and the weights are learnt.
const MIN_SIZE = f32(0.02);
const LEARNING_RATE = f32(0.006);
const MIN_ERROR_GAIN = f32(0.002);
const MIN_FEATURE_GAIN = f32(1e-7);
const MAX_GAIN = 4;
const MAX_ROW_ENTRY = 1e5;

export interface Buffers {
  readonly values: Int32Array;
  readonly errors: Float32Array;
  readonly history: History;
}

/** A plane predictor decodes the samples of one plane, and learns from each of them. */
export class PlanePredictor {
  private readonly weights: Weights;
  private readonly near: NearReader;
  private readonly features = newVector();
  /** The gains say how much each nearby error, and each feature's magnitude, adds to the expected error. */
  private readonly errorGains = newVector(0.025);
  private readonly featureGains = newVector(0.003);
  private readonly errorTerms = newVector();
  private readonly featureTerms = newVector();
  private readonly scratch = newVector();

  constructor(
    { decoder, sheet }: Slab,
    private readonly buffers: Buffers,
    private readonly taps: Taps,
    isFirstPlane: boolean,
  ) {
    this.weights = new Weights(sheet.width);
    this.near = new NearReader(decoder, isFirstPlane);
  }

  /** Decode the sample at `place`, in column `x`, and store its value and its error in the buffers. */
  read(place: number, x: number, { least, greatest, tolerance }: ScaledPlane): void {
    const { values, errors, history } = this.buffers;
    const step = 2 * tolerance + 1;
    const perStep = f32(1 / f32(step));
    const size = this.gather(place, perStep);
    const left = values[place - 1];
    const prediction = clamp(left + dot(this.features, this.weights.at(x)), least, greatest);
    const centre = step === 1 ? 0 : Math.floor(prediction + 0.5);
    const steps = this.near.read((prediction - centre) / step, size, step === 1 ? history : null);
    const value = clamp(centre + clamp(steps, -(2 ** 31), 2 ** 31) * step, least, greatest);
    const error = f32(f32(Math.abs(value - prediction)) * perStep);
    values[place] = value;
    errors[place] = error;

    const pull = f32(f32(f32(Math.min(f32(error / size), 12) - 1) * LEARNING_RATE) / size);
    const trust = f32(perStep / f32(f32(size + f32(error * f32(0.4))) + f32(0.3)));
    this.learn(value - left, pull, trust);
  }

  /** Compute the sample's features, and return the expected size of its prediction error. */
  private gather(place: number, perStep: number): number {
    const { features, errorGains, featureGains, errorTerms, featureTerms, scratch } = this;
    const { values, errors } = this.buffers;
    const { values: valueTaps, partners, errors: errorTaps } = this.taps;
    for (let lane = 0; lane < LANES; lane++) {
      const feature = f32((values[place + valueTaps[lane]] - values[place + partners[lane]]) | 0);
      const errorTerm = f32(errorGains[lane] * errors[place + errorTaps[lane]]);
      const featureTerm = f32(featureGains[lane] * f32(Math.abs(feature) * perStep));
      features[lane] = feature;
      errorTerms[lane] = errorTerm;
      featureTerms[lane] = featureTerm;
      scratch[lane] = errorTerm + featureTerm;
    }
    return Math.min(f32(total(scratch) + MIN_SIZE), 2 ** 32);
  }

  private learn(target: number, pull: number, trust: number): void {
    const { features, errorGains, featureGains, errorTerms, featureTerms, scratch: row } = this;
    features[TARGET_LANE] = target;
    for (let lane = 0; lane < LANES; lane++) {
      errorGains[lane] = clamp(errorGains[lane] + f32(errorTerms[lane] * pull), MIN_ERROR_GAIN, MAX_GAIN);
      featureGains[lane] = clamp(featureGains[lane] + f32(featureTerms[lane] * pull), MIN_FEATURE_GAIN, MAX_GAIN);
      row[lane] = clamp(features[lane] * trust, -MAX_ROW_ENTRY, MAX_ROW_ENTRY);
    }
    this.weights.add(row);
  }
}
