// A paint has one plane per channel, which all the leaves that take it share (docs/format.md, section 7).

import { type RangeDecoder, stepOf } from "../../../coding/range-decoder.js";
import { bits, clamp } from "../../../numbers.js";
import { kindOf, type Levels, noLevels, totalSize } from "../levels.js";
import { basis, placed } from "../matrices.js";
import { PLANE_TERMS, type Shape, type Tree } from "../tree.js";
import type { Border, Borders } from "./borders.js";
import { areaClass, type Choices } from "./choices.js";

const NO_SHAPE: Shape = { area: 0, meanX: 0, meanY: 0, xx: 0, xy: 0, yy: 0 };

interface Paint {
  shape: Shape;
  readonly leaves: number;
  /** Only the borders with lower-numbered paints are listed. */
  readonly borders: { readonly border: Border; readonly paint: number }[];
}

export function paintsOf(tree: Tree, borders: Borders, { paintOf, uses }: Choices): Paint[] {
  const paints = uses.map((leaves): Paint => ({ shape: NO_SHAPE, leaves, borders: [] }));
  for (const { index, shape, cut } of tree) {
    if (cut) continue;
    const own = paintOf[index];
    paints[own].shape = joined(paints[own].shape, shape);
    for (const border of borders[index]) {
      const other = paintOf[border.other];
      if (other !== own) paints[Math.max(own, other)].borders.push({ border, paint: Math.min(own, other) });
    }
  }
  return paints;
}

/** Return the shape of the union of a paint's region so far and one more leaf. */
function joined(shape: Shape, leaf: Shape): Shape {
  const area = shape.area + leaf.area;
  const share = leaf.area / area;
  const u = leaf.meanX - shape.meanX;
  const v = leaf.meanY - shape.meanY;
  return {
    area,
    meanX: shape.meanX + share * u,
    meanY: shape.meanY + share * v,
    xx: (1 - share) * (shape.xx + share * u * u) + share * leaf.xx,
    xy: (1 - share) * (shape.xy + share * u * v) + share * leaf.xy,
    yy: (1 - share) * (shape.yy + share * v * v) + share * leaf.yy,
  };
}

/** Read the paints' levels, and return one plane per channel for each paint. */
export function readPaintPlanes(decoder: RangeDecoder, paints: Paint[], channels: number, stepIndex: number) {
  const planes = new Float64Array(paints.length * channels * PLANE_TERMS);
  const step = stepOf(stepIndex);
  paints.forEach((paint, index) => {
    setPlanes(planes, index, paint, readLevels(decoder, paint, channels, stepIndex), step);
  });
  return planes;
}

function readLevels(decoder: RangeDecoder, { shape, leaves }: Paint, channels: number, stepIndex: number): Levels {
  const levels = noLevels(channels);
  const scale = clamp((4 * bits(shape.area) - (stepIndex >> 1) + 78) >> 3, 0, 11);
  const isSloped = decoder.flag([1201, 1202 + scale, 1214 + 8 * Math.min(bits(leaves) - 1, 3) + areaClass(shape.area)]);
  for (let channelAt = 0; channelAt < levels.length; channelAt += PLANE_TERMS) {
    for (let term = isSloped ? 2 : 0; term >= 0; term--) {
      const at = channelAt + term;
      const row = 12 * kindOf(at);
      const ofSlopes = term < 2 ? bits(totalSize(levels, at + 1, channelAt + PLANE_TERMS, 1)) : 11;
      const ofChannels = bits(channelAt > 0 ? totalSize(levels, term, at, PLANE_TERMS) : leaves);
      levels[at] = decoder.signed([
        1246 + 16 * at,
        1390 + 16 * (row + scale),
        2158 + 16 * (row + Math.min(ofSlopes, 11)),
        2926 + 16 * (row + Math.min(ofChannels, 11)),
      ]);
    }
  }
  return levels;
}

/**
 * Compute a paint's planes from its levels. A plane's height is coded relative to the height at which it would, on
 * average, meet the earlier paints along its borders.
 */
function setPlanes(planes: Float64Array, index: number, { shape, borders }: Paint, levels: Levels, step: number): void {
  const functions = placed(basis(shape), shape);
  for (let channelAt = 0; channelAt < levels.length; channelAt += PLANE_TERMS) {
    const at = index * levels.length + channelAt;
    for (let term = 0; term < PLANE_TERMS; term++) {
      planes[at + term] =
        levels[channelAt + 1] * step * functions[3 + term] + levels[channelAt + 2] * step * functions[6 + term];
    }
    let gap = 0;
    let length = 0;
    for (const { border, paint } of borders) {
      const other = paint * levels.length + channelAt;
      gap += (planes[other] - planes[at]) * border.length;
      gap +=
        ((planes[other + 1] - planes[at + 1]) * border.sumX + (planes[other + 2] - planes[at + 2]) * border.sumY) / 2;
      length += border.length;
    }
    planes[at] = planes[at] + (length > 0 ? gap / length : 0) + levels[channelAt] * step * functions[0];
  }
}
