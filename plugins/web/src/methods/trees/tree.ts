// Section 5: a tree of cuts, once it has been read.

/** A region's area, its mean and its covariances. */
export interface Shape {
  readonly area: number;
  readonly meanX: number;
  readonly meanY: number;
  readonly xx: number;
  readonly xy: number;
  readonly yy: number;
}

/** A line or a circle, in integers: constant + slopeX·u + slopeY·v − curvature·(u² + v²), from the anchor. */
export interface Curve {
  readonly anchorX: number;
  readonly anchorY: number;
  readonly constant: number;
  readonly slopeX: number;
  readonly slopeY: number;
  readonly curvature: number;
}

/** Near a curve, this much of its value is a pixel. */
export const CURVE_UNIT = 2 ** 30;

export interface Cut {
  /** The rank of its blend's width. */
  readonly width: number;
  readonly precision: number;
  readonly angle: number;
  readonly bend: number;
  readonly curve: Curve;
}

export interface TreeNode {
  readonly index: number;
  readonly depth: number;
  readonly parent: TreeNode | undefined;
  readonly shape: Shape;
  readonly cut: Cut | undefined;
  /** The index of its second side. Its first is the next node. */
  second: number;
  /** The index after its subtree. */
  end: number;
}

/** In preorder. */
export type Tree = readonly TreeNode[];

/** A plane's value at the origin, and its slopes along x and y. */
export const PLANE_TERMS = 3;

export interface PaintedTree {
  readonly tree: Tree;
  readonly channels: number;
  /** For each node, a plane for each channel. Only those of leaves are drawn. */
  readonly planes: Float64Array;
}

/** The value of a curve at a point: not negative on its first side. */
export function valueAt(curve: Curve, x: number, y: number): number {
  const u = x - curve.anchorX;
  const v = y - curve.anchorY;
  return curve.constant + (curve.slopeX - curve.curvature * u) * u + (curve.slopeY - curve.curvature * v) * v;
}
