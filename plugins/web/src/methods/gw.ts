// The `gw` method draws a sum of geometric wavelets, one for each cut of a tree (docs/format.md, section 6).

import type { ReadMethod } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/gw.js";
import { drawingOf } from "./trees/drawing.js";
import { readCutLevels, readRootLevels } from "./trees/gw/levels.js";
import { waveletsOf } from "./trees/gw/wavelets.js";
import { type Levels, noLevels } from "./trees/levels.js";
import { basis, type Matrix, placed } from "./trees/matrices.js";
import { readTree } from "./trees/syntax.js";
import { PLANE_TERMS, type Tree } from "./trees/tree.js";

export const read: ReadMethod = (payload, canvas, depth = Number.POSITIVE_INFINITY) => {
  const decoder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const step = decoder.step();
  const tree = readTree(decoder, payload.length, canvas);
  const planes = readPlanes(decoder, tree, canvas.channels, step);
  decoder.finish();
  return drawingOf(tree, planes, canvas, depth);
};

function readPlanes(decoder: RangeDecoder, tree: Tree, channels: number, step: number): Float64Array {
  const planes = new Float64Array(tree.length * channels * PLANE_TERMS);
  // `path` holds the levels of the root's plane, and of each cut down to the current one.
  const path = [noLevels(channels)];
  readRootLevels(decoder, path[0]);
  addTerm(planes, 0, 0, path[0], step, placed(basis(tree[0].shape), tree[0].shape));
  for (const node of tree) {
    const { index, second, depth, shape, cut } = node;
    if (!cut) continue;
    const levels = noLevels(channels);
    path[depth + 1] = levels;
    readCutLevels(decoder, tree, node, cut, path[depth], levels);
    const [onFirst, onSecond] = waveletsOf(shape, tree[index + 1].shape, tree[second].shape, cut.angle);
    addTerm(planes, index, index + 1, levels, step, onFirst);
    addTerm(planes, index, second, levels, -step, onSecond);
  }
  return planes;
}

/** Set the planes of node `side` to those of node `above`, plus the functions weighted by their levels. */
function addTerm(planes: Float64Array, above: number, side: number, levels: Levels, step: number, functions: Matrix) {
  for (let channelAt = 0; channelAt < levels.length; channelAt += PLANE_TERMS) {
    for (let term = 0; term < PLANE_TERMS; term++) {
      planes[side * levels.length + channelAt + term] =
        planes[above * levels.length + channelAt + term] +
        levels[channelAt] * step * functions[term] +
        levels[channelAt + 1] * step * functions[3 + term] +
        levels[channelAt + 2] * step * functions[6 + term];
    }
  }
}
