// A cut follows a line or a circle, and the side on which a pixel lies is decided exactly (docs/format.md, section 5).

import type { Size } from "../../canvas.js";
import { cos, sin } from "./angles.js";
import { halfChord, type Region } from "./region.js";
import { type Curve, valueAt } from "./tree.js";

// The format fixes the limits on a bend and on a radius.
const MAX_BEND = 2 ** 24;
const MIN_RADIUS = 8;
/** A double holds every integer below this exactly. */
const EXACT_INTEGER_LIMIT = 2 ** 53;

/** Return the distance between a cut's possible offsets, in the units of cos·(2x + 1) + sin·(2y + 1). */
export function offsetPitch(precision: number): number {
  return 1 << (14 + precision);
}

export function curveOf(region: Region, precision: number, angle: number, bend: number, offset: number): Curve {
  const { anchorX, anchorY } = region;
  const sagitta = 3 * Math.min(Math.abs(bend), MAX_BEND) * (1 << precision);
  const curvature = bend === 0 ? 0 : Math.sign(bend) * curvatureOf(sagitta, halfChord(region, angle));
  const apex = offset * offsetPitch(precision) - cos(angle) * (2 * anchorX + 1) - sin(angle) * (2 * anchorY + 1);
  const coarseApex = Math.floor(apex / 512);
  const lean = multiplyAdd(curvature, coarseApex, 0, 16);
  return {
    anchorX,
    anchorY,
    constant: multiplyAdd(-lean, coarseApex, -apex * 2 ** 13, 0),
    slopeX: multiplyAdd(2 ** 22 + 2 * lean, cos(angle), 0, 8),
    slopeY: multiplyAdd(2 ** 22 + 2 * lean, sin(angle), 0, 8),
    curvature,
  };
}

function curvatureOf(sagitta: number, half: number): number {
  if (2 * sagitta <= half) return Math.floor((sagitta * 2 ** 33) / (half * half));
  return Math.floor(2 ** 32 / Math.max(half - Math.floor((sagitta - (half >> 1)) / 3), MIN_RADIUS));
}

/** Return (a·b + addend) >> shift, with no rounding before the end. */
function multiplyAdd(a: number, b: number, addend: number, shift: number): number {
  if (Math.abs(a * b) < EXACT_INTEGER_LIMIT) return Math.floor((a * b + addend) / (1 << shift));
  return Number((BigInt(a) * BigInt(b) + BigInt(addend)) >> BigInt(shift));
}

/** Return a bound on the rounding error of `valueAt` at any pixel. The bound is 0 except in very long pieces. */
export function roundingOf(curve: Curve, piece: Size): number {
  // The reach is doubled because an anchor may lie outside the piece.
  const reach = 2 * Math.max(piece.width, piece.height);
  const slope = Math.abs(curve.slopeX) + Math.abs(curve.slopeY) + 2 * Math.abs(curve.curvature) * reach;
  const most = Math.abs(curve.constant) + slope * reach;
  return most < EXACT_INTEGER_LIMIT ? 0 : most * 2 ** -50;
}

/** Return whether a pixel is on a curve's first side. BigInts are used only if the value is within `rounding` of 0. */
export function isOnFirstSide(curve: Curve, rounding: number, x: number, y: number): boolean {
  const value = valueAt(curve, x, y);
  return Math.abs(value) >= rounding ? value >= 0 : exactValueAt(curve, x, y) >= 0;
}

function exactValueAt(curve: Curve, x: number, y: number): bigint {
  const u = BigInt(x - curve.anchorX);
  const v = BigInt(y - curve.anchorY);
  const linear = BigInt(curve.constant) + BigInt(curve.slopeX) * u + BigInt(curve.slopeY) * v;
  return linear - BigInt(curve.curvature) * (u * u + v * v);
}

/** Return the column at which a curve's value turns between rising and falling, which is the same in every row. */
export function turningColumn({ anchorX, slopeX, curvature }: Curve): number {
  return curvature === 0 ? 0 : anchorX + Math.floor((slopeX + curvature) / (2 * curvature));
}

/** Return the approximate column at which row `y` enters the first side or, if not `entering`, leaves it. */
export function crossingNear(curve: Curve, y: number, entering: boolean): number {
  const { anchorX, slopeX, curvature } = curve;
  const value = valueAt(curve, anchorX, y);
  if (curvature === 0) return anchorX - value / slopeX;
  const root = Math.sqrt(Math.max(slopeX * slopeX + 4 * curvature * value, 0));
  return anchorX + (entering ? slopeX - root : slopeX + root) / (2 * curvature);
}
