// A `bsp` tree (docs/format.md, section 7) has planes only at its leaves. To draw it to a limited depth, planes are
// fitted for inner nodes.

import { basis, gram, type Matrix, placed, product, transposed } from "../matrices.js";
import { type PaintedTree, PLANE_TERMS, type TreeNode } from "../tree.js";

/** Give a node the planes that best fit those of its leaves, by least squares. */
export function fitToLeaves({ tree, channels, planes }: PaintedTree, node: TreeNode): void {
  const { shape } = node;
  const size = channels * PLANE_TERMS;
  const fromMean = [1, 0, 0, shape.meanX, 1, 0, shape.meanY, 0, 1];
  // `moments` has one row per channel.
  let moments: Matrix = Array(9).fill(0);
  for (const leaf of tree.slice(node.index, node.end)) {
    if (leaf.cut) continue;
    const rows = moments.map((_, at) => (at < size ? planes[leaf.index * size + at] : 0));
    const ofLeaf = product(product(rows, fromMean), gram(leaf.shape, shape));
    moments = moments.map((moment, at) => moment + ofLeaf[at]);
  }
  const ownBasis = basis(shape);
  const fitted = placed(product(product(moments, transposed(ownBasis)), ownBasis), shape);
  planes.set(fitted.slice(0, size), node.index * size);
}
