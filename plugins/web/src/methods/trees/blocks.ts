// A tree is drawn in blocks of 8 × 8 pixels (docs/format.md, section 5). The code here finds the leaves that reach each
// block, and kernel/blocks.ts computes the pixels.

import { blankPlanes, type Planes, type Viewport } from "../../canvas.js";
import type { Meter } from "../../limits.js";
import { kernel, STRIP_HEIGHT as SIDE, STRIP_WIDTH, strip } from "../../strip-kernel.js";
import { CURVE_UNIT, type Cut, type PaintedTree, PLANE_TERMS, valueAt } from "./tree.js";

const { share, addPlane } = kernel;

/** Each leaf costs this much work per block that it is drawn in. */
const WORK_PER_LEAF = 60;
/** Each cut above such a leaf costs this much further work. */
const WORK_PER_CUT = 8;
/** A cut is skipped only if it misses a block by this relative margin, which is more than f32 rounding can move it. */
const SLACK = 2 ** -20;

/**
 * Return a tree's planes, drawn in a viewport. `blendOf` gives the distance over which a cut blends from one side to
 * the other, in the piece's pixels.
 */
export function drawBlocks(painted: PaintedTree, viewport: Viewport, blendOf: (cut: Cut) => number, meter: Meter) {
  const { height, width, left, top, stepX, stepY } = viewport;
  const result = blankPlanes(viewport, painted.channels);
  const painter = new BlockPainter(painted, viewport, blendOf);
  for (let y = 0; y < height; y += SIDE) {
    const centreY = top + (y + SIDE / 2) * stepY - 0.5;
    for (let x = 0; x < width; x += STRIP_WIDTH) {
      const columns = Math.min(STRIP_WIDTH, width - x);
      strip.fill(0);
      for (let column = 0; column < columns; column += SIDE) {
        meter.spend(painter.draw(column, left + (x + column + SIDE / 2) * stepX - 0.5, centreY));
      }
      copyStrip(Math.min(SIDE, height - y), columns, result, y * width + x, width);
    }
  }
  return result;
}

function copyStrip(rows: number, columns: number, result: Planes, corner: number, width: number) {
  for (let channel = 0; channel < result.length; channel++) {
    for (let row = 0; row < rows; row++) {
      const start = (channel * SIDE + row) * STRIP_WIDTH;
      result[channel].set(strip.subarray(start, start + columns), corner + row * width);
    }
  }
}

class BlockPainter {
  /** Each node's scale converts the value of its curve into a position on its blending ramp. */
  private readonly scales: Float64Array;
  /** A block's farthest pixel is `reachX` across and `reachY` down from its centre. */
  private readonly reachX: number;
  private readonly reachY: number;
  private centreX = 0.5;
  private centreY = 0.5;
  private column = 0;

  constructor(
    private readonly painted: PaintedTree,
    { stepX, stepY }: Viewport,
    blendOf: (cut: Cut) => number,
  ) {
    this.scales = new Float64Array(painted.tree.length);
    for (const { index, cut } of painted.tree) if (cut) this.scales[index] = 1 / blendOf(cut) / CURVE_UNIT;
    this.reachX = ((SIDE - 1) / 2) * stepX;
    this.reachY = ((SIDE - 1) / 2) * stepY;
    kernel.setSteps(stepX, stepY);
  }

  /** Draw the block at a column of the strip, and return the work done. */
  draw(column: number, centreX: number, centreY: number): number {
    this.column = column;
    this.centreX = centreX;
    this.centreY = centreY;
    return this.drawSubtree(0, 0);
  }

  /** Draw a subtree under the weights at `rootLevel` of the kernel's stack, and return the work done. */
  private drawSubtree(root: number, rootLevel: number): number {
    const { centreX, centreY, reachX, reachY } = this;
    const { tree } = this.painted;
    const radius = reachX * reachX + reachY * reachY;
    let node = tree[root];
    let level = rootLevel;
    let work = 0;
    while (node.cut) {
      const { curve } = node.cut;
      const scale = this.scales[node.index];
      const slopeX = (curve.slopeX - 2 * curve.curvature * (centreX - curve.anchorX)) * scale;
      const slopeY = (curve.slopeY - 2 * curve.curvature * (centreY - curve.anchorY)) * scale;
      const bow = curve.curvature * scale;
      const ramp = valueAt(curve, centreX, centreY) * scale;
      const reach = Math.abs(slopeX) * reachX + Math.abs(slopeY) * reachY + Math.abs(bow) * radius + 0.5;
      if (Math.abs(ramp) > reach * (1 + SLACK)) {
        node = tree[ramp > 0 ? node.index + 1 : node.second];
        continue;
      }
      const secondLevel = Math.max(level, 1);
      share(level, secondLevel, slopeX, slopeY, bow, ramp + 0.5);
      level = secondLevel;
      work += this.drawSubtree(node.index + 1, level + 1);
      node = tree[node.second];
    }
    this.drawLeaf(node.index, level);
    return work + WORK_PER_LEAF + WORK_PER_CUT * node.depth;
  }

  private drawLeaf(leaf: number, level: number): void {
    const { planes, channels } = this.painted;
    for (let channel = 0; channel < channels; channel++) {
      const at = PLANE_TERMS * (leaf * channels + channel);
      const centre = planes[at] + planes[at + 1] * this.centreX + planes[at + 2] * this.centreY;
      addPlane(channel, this.column, level, centre, planes[at + 1], planes[at + 2]);
    }
  }
}
