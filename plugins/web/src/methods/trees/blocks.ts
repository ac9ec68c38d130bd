// Section 5: drawing a tree, in blocks.

import { blankPlanes, type Planes, type Viewport } from "../../canvas.js";
import type { Meter } from "../../limits.js";
import { f32 } from "../../numbers.js";
import { CURVE_UNIT, type Cut, type PaintedTree, PLANE_TERMS, valueAt } from "./tree.js";

const SIDE = 8;
const AREA = SIDE * SIDE;
const HALF_SPAN = (SIDE - 1) / 2;
const WORK_A_LEAF = 60; // in one block
const WORK_A_CUT = 8; // above that leaf
/** A share of a ramp's terms that is more than rounding to f32 can move it by. */
const SLACK = 2 ** -20;

/** `blendOf` gives the distance over which a cut passes from one side to the other, in the piece's pixels. */
export function drawBlocks(painted: PaintedTree, viewport: Viewport, blendOf: (cut: Cut) => number, meter: Meter) {
  return new BlockPainter(painted, viewport, blendOf).draw(meter);
}

class BlockPainter {
  private readonly result: Planes;
  /** For each node, what turns the value of its curve into its ramp. */
  private readonly scales: Float64Array;
  /** A block of them for each cut that the walk is in the first side of, and one more. */
  private readonly weights: Float32Array;
  /** Of a block's columns, rows and pixels from its centre; the last is squared. */
  private readonly offsetsX: Float32Array;
  private readonly offsetsY: Float32Array;
  private readonly radii: Float32Array;
  private readonly ofColumns = new Float32Array(SIDE);
  private centreX = 0.5;
  private centreY = 0.5;
  private corner = 0;
  private rows = 0;
  private columns = 0;
  private work = 0;

  constructor(
    private readonly painted: PaintedTree,
    private readonly viewport: Viewport,
    blendOf: (cut: Cut) => number,
  ) {
    this.result = blankPlanes(viewport, painted.channels);
    this.scales = new Float64Array(painted.tree.length);
    let deepest = 0;
    for (const { index, depth, cut } of painted.tree) {
      if (cut) this.scales[index] = 1 / blendOf(cut) / CURVE_UNIT;
      deepest = Math.max(deepest, depth);
    }
    this.weights = new Float32Array(AREA * (deepest + 1));
    this.offsetsX = this.ofColumns.map((_, at) => (at - HALF_SPAN) * viewport.stepX);
    this.offsetsY = this.ofColumns.map((_, at) => (at - HALF_SPAN) * viewport.stepY);
    this.radii = new Float32Array(AREA).map((_, at) => this.offsetsX[at % SIDE] ** 2 + this.offsetsY[at >> 3] ** 2);
  }

  draw(meter: Meter): Planes {
    const { height, width, left, top, stepX, stepY } = this.viewport;
    for (let y = 0; y < height; y += SIDE) {
      this.rows = Math.min(SIDE, height - y);
      this.centreY = top + (y + SIDE / 2) * stepY - 0.5;
      for (let x = 0; x < width; x += SIDE) {
        this.columns = Math.min(SIDE, width - x);
        this.centreX = left + (x + SIDE / 2) * stepX - 0.5;
        this.corner = y * width + x;
        this.work = 0;
        this.drawSubtree(0, 0, true);
        meter.spend(this.work);
      }
    }
    return this.result;
  }

  /** `isWhole` stands for weights that are all 1, and have not been written. */
  private drawSubtree(root: number, weightsAt: number, isWhole: boolean): void {
    const { centreX, centreY } = this;
    const { tree } = this.painted;
    const reachX = this.offsetsX[SIDE - 1];
    const reachY = this.offsetsY[SIDE - 1];
    let node = tree[root];
    let whole = isWhole;
    while (node.cut) {
      const { curve } = node.cut;
      const scale = this.scales[node.index];
      const slopeX = (curve.slopeX - 2 * curve.curvature * (centreX - curve.anchorX)) * scale;
      const slopeY = (curve.slopeY - 2 * curve.curvature * (centreY - curve.anchorY)) * scale;
      const bow = curve.curvature * scale;
      const ramp = valueAt(curve, centreX, centreY) * scale;
      const reach = Math.abs(slopeX) * reachX + Math.abs(slopeY) * reachY + Math.abs(bow) * this.radii[0] + 0.5;
      if (Math.abs(ramp) > reach * (1 + SLACK)) {
        node = tree[ramp > 0 ? node.index + 1 : node.second];
        continue;
      }
      if (whole) this.weights.fill(1, 0, AREA);
      whole = false;
      this.share(weightsAt, f32(slopeX), f32(slopeY), f32(bow), f32(ramp + 0.5));
      this.drawSubtree(node.index + 1, weightsAt + AREA, false);
      node = tree[node.second];
    }
    this.work += WORK_A_LEAF + WORK_A_CUT * node.depth;
    this.drawLeaf(node.index, weightsAt, whole);
  }

  /** Leaves the second side's weights in place, and puts the first side's after them. */
  private share(weightsAt: number, slopeX: number, slopeY: number, bow: number, centre: number): void {
    const { weights, offsetsX, offsetsY, radii, ofColumns } = this;
    for (let x = 0; x < SIDE; x++) ofColumns[x] = offsetsX[x] * slopeX;
    for (let y = 0, pixel = 0; y < SIDE; y++) {
      const ofRow = f32(offsetsY[y] * slopeY);
      for (let x = 0; x < SIDE; x++, pixel++) {
        const at = weightsAt + pixel;
        const weight = weights[at];
        const ramp = f32(f32(ofColumns[x] + ofRow) + (bow === 0 ? centre : f32(centre - f32(radii[pixel] * bow))));
        if (ramp <= 0) weights[at + AREA] = 0;
        else if (ramp >= 1) {
          weights[at + AREA] = weight;
          weights[at] = 0;
        } else {
          const first = f32(f32(ramp * ramp) * f32(3 - 2 * ramp));
          weights[at + AREA] = weight * first;
          weights[at] = weight * f32(1 - first);
        }
      }
    }
  }

  private drawLeaf(leaf: number, weightsAt: number, isWhole: boolean): void {
    const { weights, offsetsX, offsetsY, ofColumns, rows, columns } = this;
    const { planes, channels } = this.painted;
    const { width } = this.viewport;
    for (let channel = 0; channel < channels; channel++) {
      const result = this.result[channel];
      const plane = PLANE_TERMS * (leaf * channels + channel);
      const centre = f32(planes[plane] + planes[plane + 1] * this.centreX + planes[plane + 2] * this.centreY);
      const slopeX = f32(planes[plane + 1]);
      const slopeY = f32(planes[plane + 2]);
      for (let x = 0; x < SIDE; x++) ofColumns[x] = offsetsX[x] * slopeX;
      for (let y = 0; y < rows; y++) {
        const ofRow = f32(offsetsY[y] * slopeY);
        const row = this.corner + y * width;
        if (isWhole) for (let x = 0; x < columns; x++) result[row + x] = f32(ofColumns[x] + ofRow) + centre;
        else {
          for (let x = 0; x < columns; x++) {
            const weight = weights[weightsAt + y * SIDE + x];
            if (weight !== 0) result[row + x] += f32(f32(f32(ofColumns[x] + ofRow) + centre) * weight);
          }
        }
      }
    }
  }
}
