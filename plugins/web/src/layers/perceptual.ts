// A `perceptual` layer codes wavelets with coarser steps where the picture hides errors (docs/format.md, section 16).

import type { Canvas, Planes } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { readBands } from "../coding/wavelet/subbands.js";
import { priors } from "../generated/perceptual.js";
import { reconstruct } from "./perceptual/reconstruction.js";
import { TabledCode } from "./perceptual/tabled-code.js";

/** The layer costs this much work per sample, on top of its flags. */
const WORK_PER_SAMPLE = 14;

export function readPerceptual(payload: Uint8Array, canvas: Canvas): Planes {
  canvas.meter.spend(WORK_PER_SAMPLE * canvas.channels * canvas.height * canvas.width);
  const coder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const stepIndices = Array.from({ length: canvas.channels }, () => readStepIndices(coder));
  const planes = readBands(coder, canvas, new TabledCode(coder));
  coder.finish();
  reconstruct(planes, canvas, stepIndices);
  return planes;
}

function readStepIndices(coder: RangeDecoder): number[] {
  const indices = [coder.uniform(512)];
  for (let level = 1; level <= 4; level++) indices.push(Math.max(indices[level - 1] + coder.uniform(63) - 31, 0));
  return indices;
}
