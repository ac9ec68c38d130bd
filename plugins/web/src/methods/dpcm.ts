// The `dpcm` method codes wavelets whose coefficients are predicted along directions (docs/format.md, section 11).

import type { ReadMethod, Size } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { levelBands, levelCount, levelSize } from "../coding/wavelet/bands.js";
import { mergeLevel } from "../coding/wavelet/lifting.js";
import { readPyramid } from "../coding/wavelet/pyramid.js";
import { priors } from "../generated/wavelet.js";
import { EdgePredictor } from "./dpcm/edges.js";
import { addSeriesPredictions } from "./dpcm/series.js";
import { CELL, NONE, readTrees, type Tree } from "./dpcm/trees.js";

/** The method costs this much work per sample, on top of the pyramid's own. */
const WORK_PER_SAMPLE = 10;
/** A band that a tree serves costs this much work per coefficient. */
const WORK_PER_COEFFICIENT = 100;
/** Each coefficient that is predicted costs this much further work. */
const WORK_PER_PREDICTION = 200;

export const read: ReadMethod = (payload, canvas) => {
  canvas.meter.spend(WORK_PER_SAMPLE * canvas.height * canvas.width * canvas.channels);
  const coder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const pyramid = readPyramid(coder, canvas);
  const trees = coder.uniform(2) ? readTrees(coder, canvas) : [];
  coder.finish();
  for (const tree of trees.flat()) canvas.meter.spend(workOf(tree));
  return {
    render() {
      const planes = pyramid.coefficients;
      for (const [channel, plane] of planes.entries()) rebuild(plane, canvas, trees, channel, pyramid.step);
      pyramid.turn(planes);
      return planes;
    },
  };
};

function workOf({ predictors, serves }: Tree): number {
  const predicted = predictors.filter((predictor) => predictor !== NONE).length;
  return (
    serves.filter(Boolean).length *
    CELL *
    CELL *
    (WORK_PER_COEFFICIENT * predictors.length + WORK_PER_PREDICTION * predicted)
  );
}

/** Turn one channel's coded differences into its samples, in place, from the coarsest level to the finest. */
function rebuild(array: Float32Array, size: Size, trees: Tree[][], channel: number, step: number): void {
  for (let index = levelCount(size) - 1; index >= 0; index--) {
    const level = levelSize(size, index);
    const bands = levelBands(size, index);
    const edges = new EdgePredictor();
    for (const [orientation, tree] of (trees[index] ?? []).entries()) {
      if (!tree.serves[channel]) continue;
      const band = { ...bands[orientation], array, stride: size.width, level };
      edges.addPredictions(band, tree);
      addSeriesPredictions(band, tree, step);
    }
    mergeLevel(array, size.width, level);
  }
}
