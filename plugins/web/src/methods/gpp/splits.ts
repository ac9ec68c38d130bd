// Each domain of a `gpp` layer is divided further by a tree of straight splits (docs/format.md, section 8).

import type { Canvas } from "../../canvas.js";
import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { clamp } from "../../numbers.js";
import type { EdgeBands } from "./bands.js";
import type { CheckCount } from "./chains.js";
import { areaClass, areaOf, type Region, SPAN_FIELDS } from "./region.js";

/** The format fixes this value. */
const MAX_DEPTH = 40;
/** A split costs this much work per span of its region. */
const WORK_PER_SPAN = 20;
/** A pixel belongs to a split if its level is within this much of the split's. The format fixes this value. */
const HALF_THICKNESS = 32;
/** The notch is sought along 16 directions, whose x components are these. The format fixes these values. */
const COMPASS = [64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59];

interface Normal {
  readonly x: number;
  readonly y: number;
}

const NOTCH_NORMALS: Normal[] = COMPASS.map((x, index) => ({ x, y: COMPASS[(index - 4) & 15] }));

export class SplitReader {
  private readonly leaves: Region[] = [];
  private nodes = 0;

  constructor(
    private readonly coder: RangeDecoder,
    private readonly canvas: Canvas,
    private readonly bands: EdgeBands,
    private readonly checkCount: CheckCount,
  ) {}

  /** Read each domain's tree, and return the leaves of all the trees. */
  readAll(domains: Region[]): Region[] {
    for (const domain of domains) this.readNode(domain, 0);
    return this.leaves;
  }

  private readNode(region: Region, depth: number): void {
    this.checkCount(++this.nodes);
    const area = areaOf(region);
    const size = areaClass(area);
    if (area > 1 && depth < MAX_DEPTH && this.coder.flag([3101, 3103 + 2 * size], Number(depth === 0))) {
      for (const side of this.readSplit(region, size)) this.readNode(side, depth + 1);
    } else {
      this.leaves.push(region);
    }
  }

  private readSplit(region: Region, size: number): Region[] {
    const coder = this.coder;
    this.canvas.meter.spend((WORK_PER_SPAN * region.length) / SPAN_FIELDS);
    const precision = coder.unary(6, 8, [3135, 3143 + 8 * size]);
    const parts = 2 << precision;
    const angle = ((coder.uniform(parts) << (6 - precision)) + 32) % 128;
    const offset = coder.flag([3271 + precision]) ? 0 : 1 + coder.uniform(parts - 1);
    const band = coder.unary(7, 8, [3471, 3279 + 8 * precision, 3343 + 8 * size]);
    const normal = angle < 64 ? { x: 32, y: angle - 32 } : { x: 96 - angle, y: 32 };
    const level = 1 + (offset ? levelAcross(region, normal, offset / parts) : levelAtNotch(region, normal));
    this.bands.addEdge(band);
    this.claimPixels(region, normal, level, band);
    return divide(region, normal, level);
  }

  private claimPixels(region: Region, normal: Normal, level: number, band: number): void {
    for (let at = 0; at < region.length; at += SPAN_FIELDS) {
      const row = region[at] * this.canvas.width;
      const one = crossing(region, at, normal, level - HALF_THICKNESS);
      const other = crossing(region, at, normal, level + HALF_THICKNESS);
      for (let x = Math.min(one, other); x < Math.max(one, other); x++) this.bands.takeIfFree(row + x, band);
    }
  }
}

function divide(region: Region, normal: Normal, level: number): Region[] {
  const left: number[] = [];
  const right: number[] = [];
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const middle = crossing(region, at, normal, level);
    if (middle > region[at + 1]) left.push(region[at], region[at + 1], middle);
    if (middle < region[at + 2]) right.push(region[at], middle, region[at + 2]);
  }
  if (!left.length || !right.length) throw damaged("a split misses its region");
  return (normal.x < 0 ? [right, left] : [left, right]).map((side) => new Int32Array(side));
}

/**
 * Return the column at which a line divides a span. Pixels below the line's level lie to the left of that column,
 * unless the normal points left.
 */
function crossing(region: Region, at: number, normal: Normal, level: number): number {
  const rest = level - normal.y * region[at];
  if (normal.x === 0) return region[rest > 0 ? at + 2 : at + 1];
  const column = normal.x > 0 ? Math.ceil(rest / normal.x) : Math.floor(rest / normal.x) + 1;
  return clamp(column, region[at + 1], region[at + 2]);
}

function greatestLevel(region: Region, normal: Normal): number {
  let most = Number.NEGATIVE_INFINITY;
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const x = normal.x > 0 ? region[at + 2] - 1 : region[at + 1];
    most = Math.max(most, normal.x * x + normal.y * region[at]);
  }
  return most;
}

function levelAcross(region: Region, normal: Normal, fraction: number): number {
  const least = -greatestLevel(region, { x: -normal.x, y: -normal.y });
  return least + Math.floor((greatestLevel(region, normal) - least) * fraction);
}

/** Return the level of the line through the notch, which is the span end that lies deepest inside the region's hull. */
function levelAtNotch(region: Region, normal: Normal): number {
  const hull = NOTCH_NORMALS.map((side) => greatestLevel(region, side));
  let deepest = -1;
  let level = 0;
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const y = region[at];
    for (const x of [region[at + 1], region[at + 2] - 1]) {
      const depth = depthInside(hull, x, y);
      if (depth <= deepest) continue;
      deepest = depth;
      level = normal.x * x + normal.y * y;
    }
  }
  return level;
}

function depthInside(hull: number[], x: number, y: number): number {
  let depth = Number.POSITIVE_INFINITY;
  for (let side = 0; side < hull.length; side++) {
    depth = Math.min(depth, hull[side] - NOTCH_NORMALS[side].x * x - NOTCH_NORMALS[side].y * y);
  }
  return depth;
}
