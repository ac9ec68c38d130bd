// A viewer can show a tree's cuts (docs/format.md, section 5) as lines one pixel wide.

import type { Viewport } from "../../canvas.js";
import type { Meter } from "../../limits.js";
import { type Tree, type TreeNode, valueAt } from "./tree.js";

/** Testing one cut against one square costs this much work. */
const WORK_PER_TEST = 5;

/**
 * Return, for each pixel of a viewport, 1 + the depth of the first cut through it, or 0. A cut passes through a pixel
 * if it separates the pixel's centre from the next centre to the right or below.
 */
export function drawOutlines(tree: Tree, viewport: Viewport, meter: Meter): Uint8Array {
  const { height, width, left, top, stepX, stepY } = viewport;
  meter.spend(height * width);
  const marks = new Uint8Array(height * width);
  let tests = 0;

  /** Return the first node whose cut may pass through a square of pixels, or else the leaf that holds the square. */
  function descend(root: TreeNode, column: number, row: number, side: number): TreeNode {
    const x = left + (column + 0.5) * stepX - 0.5;
    const y = top + (row + 0.5) * stepY - 0.5;
    const across = Math.min(side, width - 1 - column) * stepX;
    const down = Math.min(side, height - 1 - row) * stepY;
    let node = root;
    for (; node.cut; tests++) {
      const { curve } = node.cut;
      const value = valueAt(curve, x, y);
      const gainAcross = valueAt(curve, x + across, y) - value;
      const gainDown = valueAt(curve, x, y + down) - value;
      // Between a square's corners, a circle's value can stray from the corners' values by up to this bulge.
      const bulge = (Math.abs(curve.curvature) * (across * across + down * down)) / 4;
      const rise = Math.max(gainAcross, gainDown, 0);
      const fall = Math.min(gainAcross, gainDown, 0);
      const most = value + (side > 1 ? Math.max(rise, gainAcross + gainDown) + bulge : rise);
      const least = value + (side > 1 ? Math.min(fall, gainAcross + gainDown) - bulge : fall);
      if (least < 0 && most >= 0) break;
      node = tree[value >= 0 ? node.index + 1 : node.second];
    }
    return node;
  }

  function markSquare(root: TreeNode, column: number, row: number, side: number): void {
    if (column >= width || row >= height) return;
    const node = descend(root, column, row, side);
    meter.spend(WORK_PER_TEST * (tests + 1));
    tests = 0;
    if (!node.cut) return;
    const half = side >> 1;
    if (half === 0) marks[row * width + column] = 1 + node.depth;
    else
      for (let part = 0; part < 4; part++) markSquare(node, column + (part & 1) * half, row + (part >> 1) * half, half);
  }

  markSquare(tree[0], 0, 0, 2 ** Math.ceil(Math.log2(Math.max(height, width))));
  return marks;
}
