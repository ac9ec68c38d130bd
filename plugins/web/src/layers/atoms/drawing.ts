// An atom is drawn as a wave under a soft ellipse (docs/format.md, section 15).

import type { Planes, Size } from "../../canvas.js";
import { cos, sin, UNIT } from "../../methods/trees/angles.js";
import { f32 } from "../../numbers.js";
import type { Atom } from "./syntax.js";

/** An atom of rank 0 has this radius, in pixels. The format fixes this value. */
const MIN_RADIUS = 2.75;
/**
 * A bent atom crosses its straight axis where the squared distance along it, in radii, is this. The format fixes this
 * value.
 */
const BEND_PIVOT = 0.125;

export function drawAtom(atom: Atom, step: number, planes: Planes, { height, width }: Size): void {
  const cosine = cos(atom.angle) / UNIT;
  const sine = sin(atom.angle) / UNIT;
  const radiusAcross = MIN_RADIUS * (1 << atom.across);
  const radiusAlong = MIN_RADIUS * (1 << atom.along);
  const acrossPerX = f32(cosine / radiusAcross);
  const alongPerX = f32(-sine / radiusAlong);
  const bow = f32(atom.bend * (2 / (atom.waves + 0.5)));
  const frequency = atom.waves / 2;
  const start = atom.phase / 8 + 32;
  const unit = (step * (atom.waves > 0 ? 0.75 : 0.5625)) / Math.sqrt(1 << (atom.across + atom.along));
  const heights = atom.levels.map((level) => f32(level * unit));

  const reachAcross = 1 + (1 - BEND_PIVOT) * Math.abs(bow);
  const reachY = reachAcross * radiusAcross * sine + radiusAlong * Math.abs(cosine);
  const lastY = Math.min(Math.ceil(atom.y + reachY), height - 1);
  for (let y = Math.max(Math.floor(atom.y - reachY), 0); y <= lastY; y++) {
    const acrossOfRow = f32((y - atom.y) * (sine / radiusAcross));
    const alongOfRow = f32((y - atom.y) * (cosine / radiusAlong));
    const from = Math.max(edge(alongOfRow, alongPerX, 1, -1), edge(acrossOfRow, acrossPerX, reachAcross, -1));
    const to = Math.min(edge(alongOfRow, alongPerX, 1, 1), edge(acrossOfRow, acrossPerX, reachAcross, 1));
    const lastX = Math.min(Math.ceil(atom.x + to), width - 1) | 0;
    for (let x = Math.max(Math.floor(atom.x + from), 0) | 0; x <= lastX; x++) {
      const along = f32(f32((x - atom.x) * alongPerX) + alongOfRow);
      const alongSquared = f32(along * along);
      const straight = f32(f32((x - atom.x) * acrossPerX) + acrossOfRow);
      const across = bow === 0 ? straight : f32(straight - f32(f32(alongSquared - BEND_PIVOT) * bow));
      const envelope = f32(f32(1 - f32(across * across)) - alongSquared);
      if (envelope <= 0) continue;
      const value = f32(f32(f32(envelope * envelope) * envelope) * wave(f32(f32(across * frequency) + start)));
      for (let channel = 0; channel < heights.length; channel++) {
        planes[channel][y * width + x] += f32(value * heights[channel]);
      }
    }
  }
}

/** Return the left (`end` = −1) or right (`end` = 1) limit of the offsets dx for which |ofRow + dx·perX| ≤ reach. */
function edge(ofRow: number, perX: number, reach: number, end: number): number {
  return perX === 0 ? end * Number.POSITIVE_INFINITY : (end * reach) / Math.abs(perX) - ofRow / perX;
}

/**
 * Return an approximate cosine of an angle in turns. The angle is over 4, which keeps the triangle wave exact in f32.
 */
function wave(turns: number): number {
  const triangle = Math.abs((turns - (turns | 0)) * 4 - 2) - 1;
  return f32(triangle * f32(1.5 - f32(triangle * triangle) * 0.5));
}
