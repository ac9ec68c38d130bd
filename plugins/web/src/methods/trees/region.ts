// A region's moments determine its shape, and how finely its cut is coded (docs/format.md, section 5, "What a region
// gives").

import { bits } from "../../numbers.js";
import { cos, sin } from "./angles.js";
import type { Shape } from "./tree.js";

/** Moments are sums over a region's pixels. They are measured from the middle of the piece, to stay under 2⁵³. */
export interface Moments {
  readonly count: number;
  readonly x: number;
  readonly y: number;
  readonly xx: number;
  readonly xy: number;
  readonly yy: number;
}

export interface Region {
  readonly shape: Shape;
  readonly anchorX: number;
  readonly anchorY: number;
  /** The spreads are 64 times the covariances, as integers. */
  readonly spreadXX: number;
  readonly spreadXY: number;
  readonly spreadYY: number;
}

export function momentsWithout(whole: Moments, part: Moments): Moments {
  return {
    count: whole.count - part.count,
    x: whole.x - part.x,
    y: whole.y - part.y,
    xx: whole.xx - part.xx,
    xy: whole.xy - part.xy,
    yy: whole.yy - part.yy,
  };
}

export function regionOf(moments: Moments, middleX: number, middleY: number): Region {
  const area = moments.count | 0;
  const nearX = Math.floor((moments.x + (area >> 1)) / area);
  const nearY = Math.floor((moments.y + (area >> 1)) / area);
  const u = moments.x - area * nearX;
  const v = moments.y - area * nearY;
  const uu = moments.xx - nearX * (moments.x + u);
  const uv = moments.xy - nearY * moments.x - nearX * v;
  const vv = moments.yy - nearY * (moments.y + v);
  const restX = u / area;
  const restY = v / area;
  const pitch = 1 << Math.max((bits(area) >> 1) - 2, 0);
  return {
    shape: {
      area,
      meanX: middleX + nearX + restX,
      meanY: middleY + nearY + restY,
      xx: uu / area - restX * restX + 1 / 12,
      xy: uv / area - restX * restY,
      yy: vv / area - restY * restY + 1 / 12,
    },
    anchorX: (middleX + nearX + (pitch >> 1)) & -pitch,
    anchorY: (middleY + nearY + (pitch >> 1)) & -pitch,
    spreadXX: spread(uu, u * u, area) + 5,
    spreadXY: spread(uv, u * v, area),
    spreadYY: spread(vv, v * v, area) + 5,
  };
}

/** Return 64 times a covariance, rounded down. The division takes two steps, since 64 times the sum may exceed 2⁵³. */
function spread(sumOfProducts: number, productOfSums: number, area: number): number {
  const central = sumOfProducts - Math.floor(productOfSums / area);
  const whole = Math.floor(central / area);
  return 64 * whole + Math.floor((64 * (central - whole * area)) / area);
}

export function breadthOf({ spreadXX, spreadXY, spreadYY }: Region): number {
  const trace = spreadXX + spreadYY;
  return spreadXX * Math.floor((1024 * spreadYY) / trace) - spreadXY * Math.floor((1024 * spreadXY) / trace);
}

/** Return a number that is proportional to the estimated length of a cut across the region at this angle. */
export function chord({ shape, spreadXX, spreadXY, spreadYY }: Region, angle: number): number {
  const c = cos(angle) >> 6;
  const s = sin(angle) >> 6;
  // The sum may exceed 2⁵³, so the lowest 16 bits of each spread are summed separately.
  const lowXX = spreadXX & 0xffff;
  const lowXY = spreadXY & 0xffff;
  const lowYY = spreadYY & 0xffff;
  const high = (spreadXX - lowXX) * c * c + 2 * (spreadXY - lowXY) * c * s + (spreadYY - lowYY) * s * s;
  const low = lowXX * c * c + 2 * lowXY * c * s + lowYY * s * s;
  const variance = high / 65536 + Math.floor(low / 65536);
  return (((256 * shape.area) / Math.floor(Math.sqrt(12 * Math.max(variance, 80)))) | 0) + 1;
}

export function halfChord(region: Region, angle: number): number {
  const half = Math.max((3 * chord(region, angle)) >> 2, 16);
  return half & (3 << (bits(half) - 2));
}
