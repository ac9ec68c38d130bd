// A tree of cuts is read node by node, in preorder (docs/format.md, section 5).

import type { Canvas } from "../../canvas.js";
import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { bits } from "../../numbers.js";
import { HALF_TURN, RIGHT_ANGLE } from "./angles.js";
import { curveOf, offsetPitch } from "./curve.js";
import { breadthOf, chord, halfChord, type Moments, momentsWithout, type Region, regionOf } from "./region.js";
import { SPAN_FIELDS, SpanStack } from "./spans.js";
import type { Cut, Tree, TreeNode } from "./tree.js";

// The format fixes these values. A tree may have `FREE_CUTS` cuts, and `CUTS_PER_BYTE` more per byte of its layer.
const MAX_DEPTH = 255;
const FREE_CUTS = 64;
const CUTS_PER_BYTE = 8;
/** A cut costs this much work per span of its region. */
const WORK_PER_SPAN = 50;

/** A leaf visitor is called with each leaf's index and spans. The spans are overwritten after it returns. */
export type LeafVisitor = (leaf: number, spans: Int32Array, start: number, end: number) => void;

export function readTree(decoder: RangeDecoder, payloadSize: number, canvas: Canvas, visitLeaf?: LeafVisitor): Tree {
  return new TreeReader(decoder, canvas, FREE_CUTS + CUTS_PER_BYTE * payloadSize, visitLeaf).read();
}

class TreeReader {
  private readonly nodes: TreeNode[] = [];
  private readonly stack: SpanStack;
  private cuts = 0;

  constructor(
    private readonly decoder: RangeDecoder,
    private readonly canvas: Canvas,
    private readonly mostCuts: number,
    private readonly visitLeaf: LeafVisitor | undefined,
  ) {
    this.stack = new SpanStack(canvas);
  }

  read(): Tree {
    this.readSubtree(undefined, 0, this.stack.moments(0));
    return this.nodes;
  }

  /** Read the subtree of the region on top of the stack, which begins at `start`, and pop that region. */
  private readSubtree(parent: TreeNode | undefined, start: number, moments: Moments): void {
    const { nodes, stack } = this;
    const region = regionOf(moments, stack.middleX, stack.middleY);
    const cut = this.readIsCut(region, parent) ? this.readCut(region, parent?.cut, start) : undefined;
    const depth = parent ? parent.depth + 1 : 0;
    const node: TreeNode = { index: nodes.length, depth, parent, shape: region.shape, cut, second: 0, end: 0 };
    nodes.push(node);
    if (cut) {
      this.admitCut(depth, (stack.end - start) / SPAN_FIELDS);
      const firstStart = stack.split(start, cut.curve);
      if (firstStart === start || firstStart === stack.end) throw missesRegion();
      const first = stack.moments(firstStart);
      this.readSubtree(node, firstStart, first);
      node.second = nodes.length;
      this.readSubtree(node, start, momentsWithout(moments, first));
    } else {
      this.visitLeaf?.(node.index, stack.spans, start, stack.end);
      stack.end = start;
    }
    node.end = nodes.length;
  }

  /** Count one more cut against the format's limits and the caller's, and charge for its spans. */
  private admitCut(depth: number, spans: number): void {
    const { meter } = this.canvas;
    if (depth >= MAX_DEPTH) throw damaged("a tree is too deep");
    if (++this.cuts > this.mostCuts) throw damaged("a tree has too many cuts for its length");
    meter.check("nodes", 2 * this.cuts + 1);
    meter.check("depth", depth + 1);
    meter.spend(WORK_PER_SPAN * spans);
  }

  private readIsCut(region: Region, parent: TreeNode | undefined): number {
    const { area } = region.shape;
    if (area === 1) return 0;
    const nodesBetween = parent ? this.nodes.length - parent.index - 1 : 0;
    const share = parent ? Math.min(bits(Math.floor((2 * parent.shape.area) / (3 * area))), 4) + 1 : 0;
    return this.decoder.flag([
      0,
      1 + sizeClass(region),
      21 + (parent?.cut ? 8 * parent.cut.width + parent.cut.precision : 0),
      85 + 6 * Math.min(nodesBetween, 2) + share,
      103 + Math.min(((2 * bits(Math.floor(breadthOf(region) / 8192))) / 3) | 0, 9),
    ]);
  }

  private readCut(region: Region, above: Cut | undefined, start: number): Cut {
    const { decoder } = this;
    const size = sizeClass(region);
    const width = decoder.symbol(3, [337, 113 + 8 * size, 273 + 8 * (above?.width ?? 1)]);
    const precision = decoder.symbol(3, [569, 345 + 8 * size, 505 + 8 * width]);
    const angle = readAngle(decoder, region, precision);
    const steps = Math.min(bits(halfChord(region, angle) >> precision), 11);
    const isBent = decoder.flag([630, 614 + steps, 626 + onAxis(angle) + (above?.bend ? 2 : 0)]);
    const bend = isBent ? (1 + decoder.magnitude([823, 631 + 16 * steps])) * (decoder.uniform(2) ? -1 : 1) : 0;

    const [low, high] = this.stack.extent(start, angle);
    const least = Math.floor(low / offsetPitch(precision));
    const count = (Math.floor(high / offsetPitch(precision)) - least) | 0;
    if (count < 1) throw missesRegion();
    const offset = least + 1 + readPlace(decoder, count, isBent, width);
    return { width, precision, angle, bend, curve: curveOf(region, precision, angle, bend, offset) };
  }
}

/** Read a cut's angle by bisection, until the cut's ends are placed as finely as its precision asks. */
function readAngle(decoder: RangeDecoder, region: Region, precision: number): number {
  let angle = 0;
  let lower = chord(region, 0);
  let upper = lower;
  for (let gap = HALF_TURN, level = 0; gap > 1; level++) {
    if (gap <= 2048 && gap * Math.max(lower, upper) <= 10240 << precision) break;
    gap >>= 1;
    const axis = onAxis(angle);
    const bit =
      axis || level < 4
        ? decoder.flag([577 + axis, 579 + 2 * level + axis, 610 + excess(upper, lower) - excess(lower, upper)])
        : decoder.uniform(2);
    const between = chord(region, angle + gap);
    if (bit) {
      angle += gap;
      lower = between;
    } else upper = between;
  }
  return angle;
}

/** Read which of `count` offsets a cut has. The offset is coded as its distance from the nearer end. */
function readPlace(decoder: RangeDecoder, count: number, isBent: number, width: number): number {
  const far = decoder.uniform(Math.min(count, 2));
  const half = (count + 1 - far) >> 1;
  const contexts = [839 + 6 * Math.min(bits(count), 11), 911 + 6 * isBent, 923 + 6 * width];
  const bound = half >> decoder.unary(bits(half) - 1, 6, contexts);
  const margin = (bound >> 1) + decoder.uniform(bound - (bound >> 1));
  return far ? count - 1 - margin : margin;
}

function sizeClass(region: Region): number {
  return Math.min(bits(region.shape.area), 20) - 1;
}

function onAxis(angle: number): number {
  return angle % RIGHT_ANGLE === 0 ? 1 : 0;
}

function excess(length: number, other: number): number {
  return Math.min(bits(Math.floor((3 * length) / (2 * other))), 3);
}

function missesRegion(): Error {
  return damaged("a cut misses its region");
}
