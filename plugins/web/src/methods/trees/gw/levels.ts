// Levels are the quantised coefficients of a `gw` layer's terms (docs/format.md, section 6).

import type { RangeDecoder } from "../../../coding/range-decoder.js";
import { bits, clamp } from "../../../numbers.js";
import { kindOf, type Levels, totalSize } from "../levels.js";
import { type Cut, PLANE_TERMS, type Tree, type TreeNode } from "../tree.js";

/** The format fixes this value. */
const MAX_LEVEL_IN_GUESS = 4096;

export function readRootLevels(decoder: RangeDecoder, levels: Levels): void {
  for (let at = 0; at < levels.length; at++) {
    const size = decoder.magnitude([971 + 16 * kindOf(at)]);
    levels[at] = size && size * readUnguessedSign(decoder, levels, at, 0);
  }
}

export function readCutLevels(
  decoder: RangeDecoder,
  tree: Tree,
  node: TreeNode,
  { width, precision }: Cut,
  parent: Levels,
  levels: Levels,
): void {
  const areaBits = bits(node.shape.area);
  const cutsBelow = classOf((node.end - node.index - 3) >> 1);
  const fineness = clamp(((areaBits + 2 * width - 4 * precision + 14) / 3) | 0, 0, 7);
  const firstIsSmaller = tree[node.index + 1].shape.area < tree[node.second].shape.area ? 1 : 0;
  for (let at = 0; at < levels.length; at++) {
    const term = at % PLANE_TERMS;
    const channelAt = at - term;
    const guess = channelAt > 0 ? guessAt(levels, parent, channelAt, term) : 0;
    const likeness = classOf(Math.floor(Math.abs(guess)));
    const row = 8 * kindOf(at);
    const size = decoder.magnitude([
      1035 + 16 * (8 * at + cutsBelow),
      2187 + 16 * (row + (term > 0 ? classOf(totalSize(levels, channelAt, at, 1)) : width)),
      2699 +
        16 * (row + (channelAt > 0 ? classOf(totalSize(levels, term, at, PLANE_TERMS)) : Math.min(areaBits >> 1, 7))),
      3211 + 16 * (row + classOf(totalSize(parent, channelAt, channelAt + PLANE_TERMS, 1))),
      3723 + 16 * (row + fineness),
      4235 + 16 * (row + (channelAt > 0 ? likeness : precision)),
    ]);
    if (size === 0) levels[at] = 0;
    else if (guess === 0) levels[at] = size * readUnguessedSign(decoder, levels, at, firstIsSmaller);
    else levels[at] = size * readSign(decoder, 4753 + (term > 0 ? 8 : 0) + likeness, Math.sign(guess));
  }
}

/**
 * Return three times the predicted level of a chroma channel. The prediction assumes that the channel follows the first
 * channel as it did in the levels already read.
 */
function guessAt(levels: Levels, parent: Levels, channelAt: number, term: number): number {
  const known = term > 0 ? levels : parent;
  let together = 0;
  let norm = 1;
  for (let other = 0; other < (term || PLANE_TERMS); other++) {
    const first = limited(known[other]);
    together += first * limited(known[channelAt + other]);
    norm += first * first;
  }
  return (3 * limited(levels[term]) * together) / norm;
}

function readUnguessedSign(decoder: RangeDecoder, levels: Levels, at: number, firstIsSmaller: number): number {
  const term = at % PLANE_TERMS;
  return readSign(decoder, 4747 + 2 * term + firstIsSmaller, term > 0 && levels[at - term] < 0 ? -1 : 1);
}

function readSign(decoder: RangeDecoder, context: number, expected: number): number {
  return decoder.flag([context]) ? expected : -expected;
}

function classOf(count: number): number {
  return Math.min(bits(count), 7);
}

function limited(level: number): number {
  return clamp(level, -MAX_LEVEL_IN_GUESS, MAX_LEVEL_IN_GUESS);
}
