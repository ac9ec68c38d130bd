// A pyramid holds the wavelet coefficients of all of a layer's channels (docs/format.md, section 9).

import type { Canvas, Planes } from "../../canvas.js";
import { weights } from "../../generated/wavelet.js";
import type { RangeDecoder } from "../range-decoder.js";
import { changePlanes, kernel } from "./kernel.js";
import { type LevelCode, type OpenBand, readBands, stepAt } from "./subbands.js";
import { MATRIX_BYTES, rotation, turn } from "./turning.js";

export interface Pyramid {
  readonly coefficients: Planes;
  readonly step: number;
  /** Apply the layer's colour rotation, if it has one, in place to planes that have been synthesised. */
  turn(planes: Planes): void;
}

/** Reading a pyramid costs this much work per sample, on top of its flags. */
const WORK_PER_SAMPLE = 10;
/** The format fixes this value. */
const MAX_LEVEL = 1 << 30;
// Each context of a coefficient has a range of models that starts at one of these indices. The format fixes these
// values.
const ZERO_BY_KIND = 2240;
const EXCESS_BY_NETWORK = 128;
const EXCESS_BY_KIND = 2456;
const SIGN_BY_NETWORK = 2176;
const SIGN_BY_NEIGHBOURS = 2744;
const SIGN_BY_LEADERS = 3068;
const { zeroOutput, excessOutput, signOutput } = kernel;

/** Read a pyramid. The coder's models must start with the priors of the `wavelet` table. */
export function readPyramid(coder: RangeDecoder, canvas: Canvas): Pyramid {
  canvas.meter.spend(WORK_PER_SAMPLE * canvas.channels * canvas.height * canvas.width);
  const step = stepAt(coder.uniform(512));
  const hasAxis = canvas.channels === 3 && coder.uniform(2) === 1;
  const [x, y, z] = [0, 1, 2].map(() => (hasAxis ? coder.uniform(63) - 31 : 0));
  return {
    coefficients: readBands(coder, canvas, new AdaptiveCode(coder, step)),
    step,
    turn(planes) {
      if (x || y || z) changePlanes(planes, MATRIX_BYTES, (loaded) => turn(loaded, rotation(x, y, z)));
    },
  };
}

/** The adaptive code reads each coefficient as flags, under models that learn. */
class AdaptiveCode implements LevelCode {
  readonly weights = weights;
  private readonly sizeContexts = [0, 0];
  private readonly signContexts = [0, 0, 0];

  constructor(
    private readonly coder: RangeDecoder,
    readonly step: number,
  ) {}

  readLevel(open: OpenBand, y: number, x: number, odd: number): number {
    const contexts = this.sizeContexts;
    const zero = zeroOutput(x);
    contexts[0] = 2 * zero + odd;
    contexts[1] = ZERO_BY_KIND + 4 * (3 * open.kind + open.band.orientation) + (zero > 23 ? 2 : 0) + odd;
    if (!this.coder.flag(contexts)) return 0;
    contexts[0] = EXCESS_BY_NETWORK + 16 * (2 * excessOutput(x) + odd);
    contexts[1] = EXCESS_BY_KIND + 16 * open.kind;
    const level = Math.min(1 + this.coder.magnitude(contexts), MAX_LEVEL) | 0;
    return this.readSign(open, y, x) ? -level : level;
  }

  private readSign({ band, channel, set, family, memory }: OpenBand, y: number, x: number): number {
    const { own, leader1, leader2 } = family;
    const place = y * own.stride + x;
    const neighbours = pair(memory[own.marks + place - 1], memory[own.marks + place - own.stride]);
    const leaders = pair(memory[leader1.marks + place], memory[leader2.marks + place]);
    const contexts = this.signContexts;
    contexts[0] = SIGN_BY_NETWORK + signOutput(x);
    contexts[1] = SIGN_BY_NEIGHBOURS + 9 * (6 * set + band.scale) + neighbours;
    contexts[2] = SIGN_BY_LEADERS + 9 * channel + leaders;
    return this.coder.flag(contexts);
  }
}

function pair(first: number, second: number): number {
  return 3 * Math.sign(first) + Math.sign(second) + 4;
}
