// The format's `near` codes an integer close to its prediction, as one of 32 symbols called lanes (docs/format.md,
// section 14).

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { bits, f32, hash } from "../../numbers.js";
import { mix } from "./hashing.js";
import { LANES } from "./neighbours.js";
import { newVector, total } from "./vectors.js";

// The format fixes all the constants in this file.

/** From this row of the probability tables on, a lane stands for more than one integer. */
const SHIFTED_ROWS = 24;
const ROWS = 28;
const PHASES = 8;
const LAST_LANE = LANES - 1;
const FIRST_COUNT = 100;
const MAX_COUNT = 4000;
const UNSEEN = 2 ** -30;
const ESCAPE_CONTEXTS = [[432], [448]];
const FIRST_CHANCES = new Float32Array(ROWS * PHASES * LANES);
for (let set = 0; set < ROWS * PHASES; set++) {
  FIRST_CHANCES.set(bellCurve(Math.floor(set / PHASES), set % PHASES), set * LANES);
}

/** Return the initial probability of each lane, for one row and phase. */
function bellCurve(row: number, phase: number): number[] {
  const level = row < SHIFTED_ROWS ? row : row - 4;
  const spread = level < 8 ? (level + 0.5) / 32 : ((4.5 + (level % 4)) * (1 << (level >> 2))) / 64;
  const phases = level < 16 ? 8 : level < 20 ? 4 : 2;
  const breadth = 8 * spread * spread + 0.02;
  const heights = Array.from({ length: LANES }, (_, lane) => {
    const distance = lane - LANES / 2 + 0.5 - (phase + 0.5) / phases;
    const root = breadth / (breadth + distance * distance);
    return root * root * root * (lane === 0 || lane === LAST_LANE ? 3 : 1);
  });
  const sum = heights.reduce((sum, height) => sum + height);
  return heights.map((height) => height / sum);
}

/** A history counts how often each value has occurred, and how often it was expected to. All planes share one. */
export class History {
  readonly hits: Float32Array;
  readonly expected: Float32Array;
  /** The context is a hash of the current pixel's values in the earlier planes. */
  context = 0;

  constructor(private readonly size: number) {
    this.hits = new Float32Array((1 << size) + LANES);
    this.expected = new Float32Array((1 << size) + LANES);
  }

  placeOf(first: number, shift: number): number {
    return (hash(mix(this.context, shift), this.size) + first) & ((1 << this.size) - 1);
  }
}

export class NearReader {
  private readonly chances = FIRST_CHANCES.slice();
  private readonly counts = new Int32Array(ROWS * PHASES).fill(FIRST_COUNT);
  private readonly shares = newVector();
  /** A value needs about this many occurrences before its history has much effect. */
  private readonly inertia: number;

  constructor(
    private readonly decoder: RangeDecoder,
    isFirstPlane: boolean,
  ) {
    this.inertia = isFirstPlane ? 4 : f32(0.8);
  }

  /** Read an integer, given its prediction and the expected size of the prediction's error. */
  read(prediction: number, errorSize: number, history: History | null): number {
    const fineSize = Math.floor(errorSize * 32);
    const shift = bits(Math.floor(fineSize / 128));
    const groupSize = shift < 30 ? 1 << shift : 2 ** shift;
    const groupedSize = (fineSize / groupSize) | 0;
    const octave = bits(groupedSize >> 3);
    const row = 4 * octave + (groupedSize >> octave) + (shift > 0 ? 4 : 0);
    const eighths = Math.floor(((prediction + 0.5) * 8) / groupSize);
    const first = Math.floor(eighths / 8) - LANES / 2;
    const set = row * PHASES + ((eighths & 7) >> Math.max(octave - 2, 0));

    const lane = history ? this.readWithHistory(set, history, history.placeOf(first, shift)) : this.readAlone(set);
    this.learn(set, lane);
    let group = first + lane;
    if (lane === 0 || lane === LAST_LANE) {
      const beyond = Math.min(this.decoder.magnitude(ESCAPE_CONTEXTS[Math.min(shift, 1)]), 2 ** 34 / groupSize);
      group += lane === 0 ? -beyond : beyond;
    }
    return group * groupSize + this.decoder.uniform(groupSize);
  }

  private readAlone(set: number): number {
    const { shares, chances } = this;
    for (let lane = 0; lane < LANES; lane++) shares[lane] = chances[set * LANES + lane];
    return this.readLane(f32(1 / total(shares)));
  }

  /**
   * Read a lane, with probabilities adjusted by the history. The end lanes stand for many values, so have no history.
   */
  private readWithHistory(set: number, { hits, expected }: History, place: number): number {
    const { shares, chances, inertia } = this;
    const start = set * LANES;
    shares[0] = chances[start];
    shares[LAST_LANE] = chances[start + LAST_LANE];
    for (let lane = 1; lane < LAST_LANE; lane++) {
      shares[lane] =
        chances[start + lane] * f32(f32(hits[place + lane] + inertia) / f32(expected[place + lane] + inertia));
    }
    const unit = f32(1 / total(shares));
    const seen = this.readLane(unit);
    for (let lane = 1; lane < LAST_LANE; lane++) {
      hits[place + lane] += lane === seen ? 1 : UNSEEN;
      expected[place + lane] += f32(chances[start + lane] * unit);
    }
    return seen;
  }

  private readLane(unit: number): number {
    const { decoder, shares } = this;
    const scale = f32(unit * 65500);
    const grain = decoder.range >>> 16;
    const target = Math.floor(decoder.low / grain);
    for (let lane = 0, start = 0; ; lane++) {
      const width = (f32(shares[lane] * scale) | 0) + 1;
      if (start + width > target || lane === LAST_LANE) {
        decoder.narrow(start * grain, width * grain);
        return lane;
      }
      start += width;
    }
  }

  private learn(set: number, seen: number): void {
    const { chances, counts } = this;
    counts[set] = Math.min(counts[set] + 1, MAX_COUNT);
    const rate = f32(1 / counts[set]);
    for (let lane = 0, at = set * LANES; lane < LANES; lane++, at++) {
      chances[at] += f32(f32((lane === seen ? 1 : UNSEEN) - chances[at]) * rate);
    }
  }
}
