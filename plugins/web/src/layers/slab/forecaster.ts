// Section 14, `predicted`: one plane's samples, each from its forecast.

import { clamp, f32 } from "../../numbers.js";
import type { Slab } from "./head.js";
import { type History, NearReader } from "./near.js";
import { LANES } from "./neighbours.js";
import type { ScaledPlane } from "./scales.js";
import type { Taps } from "./taps.js";
import { dot, newVector, total } from "./vectors.js";
import { TARGET_LANE, Weights } from "./weights.js";

const LEAST_SIZE = f32(0.02);
const LEARNING_RATE = f32(0.006);
const LEAST_ERROR_GAIN = f32(0.002);
const LEAST_FEATURE_GAIN = f32(1e-7);
const MOST_GAIN = 4;
const MOST_IN_A_ROW = 1e5;

export interface Buffers {
  readonly values: Int32Array;
  readonly errors: Float32Array;
  readonly history: History;
}

export class Forecaster {
  private readonly weights: Weights;
  private readonly near: NearReader;
  private readonly features = newVector();
  /** How much each nearby error, and each feature's size, adds to the error that is expected. */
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

  read(place: number, x: number, { least, greatest, tolerance }: ScaledPlane): void {
    const { values, errors, history } = this.buffers;
    const step = 2 * tolerance + 1;
    const perStep = f32(1 / f32(step));
    const size = this.gather(place, perStep);
    const left = values[place - 1];
    const forecast = clamp(left + dot(this.features, this.weights.at(x)), least, greatest);
    const centre = step === 1 ? 0 : Math.floor(forecast + 0.5);
    const steps = this.near.read((forecast - centre) / step, size, step === 1 ? history : null);
    const value = clamp(centre + clamp(steps, -(2 ** 31), 2 ** 31) * step, least, greatest);
    const error = f32(f32(Math.abs(value - forecast)) * perStep);
    values[place] = value;
    errors[place] = error;

    const pull = f32(f32(f32(Math.min(f32(error / size), 12) - 1) * LEARNING_RATE) / size);
    const trust = f32(perStep / f32(f32(size + f32(error * f32(0.4))) + f32(0.3)));
    this.learn(value - left, pull, trust);
  }

  /** Finds the features, and returns the size of the error to expect. */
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
    return Math.min(f32(total(scratch) + LEAST_SIZE), 2 ** 32);
  }

  private learn(target: number, pull: number, trust: number): void {
    const { features, errorGains, featureGains, errorTerms, featureTerms, scratch: row } = this;
    features[TARGET_LANE] = target;
    for (let lane = 0; lane < LANES; lane++) {
      errorGains[lane] = clamp(errorGains[lane] + f32(errorTerms[lane] * pull), LEAST_ERROR_GAIN, MOST_GAIN);
      featureGains[lane] = clamp(featureGains[lane] + f32(featureTerms[lane] * pull), LEAST_FEATURE_GAIN, MOST_GAIN);
      row[lane] = clamp(features[lane] * trust, -MOST_IN_A_ROW, MOST_IN_A_ROW);
    }
    this.weights.add(row);
  }
}
