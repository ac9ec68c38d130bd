// A `perceptual` layer codes each coefficient under fixed distributions, which the networks choose among
// (docs/format.md, section 16).

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { kernel } from "../../coding/wavelet/kernel.js";
import type { LevelCode, OpenBand } from "../../coding/wavelet/subbands.js";
import { negatives, starts, weights } from "../../generated/perceptual.js";

/** The format fixes this value. */
const SYMBOLS = 32;
/** A symbol below this is the level itself, and any other stands for a range of levels. The format fixes this value. */
const PLAIN_LEVELS = 12;
const { zeroOutput, signOutput } = kernel;

export class TabledCode implements LevelCode {
  readonly weights = weights;
  /** The step is 1 here, because the true steps depend on the coarser levels' samples and are applied later. */
  readonly step = 1;

  constructor(private readonly coder: RangeDecoder) {}

  readLevel(_open: OpenBand, _y: number, x: number, odd: number): number {
    const symbol = this.readSymbol((2 * zeroOutput(x) + odd) * (SYMBOLS + 1));
    if (symbol === 0) return 0;
    const level = symbol < PLAIN_LEVELS ? symbol : this.readWithin(1 << (symbol - PLAIN_LEVELS + 1));
    return level * (1 - 2 * this.readSign(negatives[signOutput(x)]));
  }

  private readSymbol(first: number): number {
    const { coder } = this;
    const size = coder.range >>> 16;
    let at = first;
    while (at < first + SYMBOLS - 1 && starts[at + 1] * size <= coder.low) at++;
    coder.narrow(starts[at] * size, (starts[at + 1] - starts[at]) * size);
    return at - first;
  }

  private readWithin(span: number): number {
    return (PLAIN_LEVELS - 2 + span + this.coder.uniform(span)) | 0;
  }

  /** Read a sign, and return 1 for negative. The code has no branch, because the processor could not predict one. */
  private readSign(chance: number): number {
    const { coder } = this;
    const ones = (coder.range >>> 16) * chance;
    const negative = Number(coder.low < ones);
    coder.narrow((1 - negative) * ones, negative * ones + (1 - negative) * (coder.range - ones));
    return negative;
  }
}
