// The types here describe a tree of cuts that has been read (docs/format.md, section 5).

/** A shape is a region's area, mean position and covariances. */
export interface Shape {
  readonly area: number;
  readonly meanX: number;
  readonly meanY: number;
  readonly xx: number;
  readonly xy: number;
  readonly yy: number;
}

/**
 * A curve is a line or a circle with integer coefficients. Its value is constant + slopeX·u + slopeY·v − curvature·(u²
 * + v²), where u and v are measured from the anchor.
 */
export interface Curve {
  readonly anchorX: number;
  readonly anchorY: number;
  readonly constant: number;
  readonly slopeX: number;
  readonly slopeY: number;
  readonly curvature: number;
}

/** Near a curve, its value changes by about this much per pixel. */
export const CURVE_UNIT = 2 ** 30;

export interface Cut {
  /** The width is a rank, which selects how widely the two sides are blended. */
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
  /** The node's second side has this index. Its first side is the next node. */
  second: number;
  /** The node's subtree ends just before this index. */
  end: number;
}

/** A tree lists its nodes in preorder. */
export type Tree = readonly TreeNode[];

/** A plane has three terms: its value at the origin, and its slopes along x and y. */
export const PLANE_TERMS = 3;

export interface PaintedTree {
  readonly tree: Tree;
  readonly channels: number;
  /** Each node has one plane per channel. Only the planes of leaves are drawn. */
  readonly planes: Float64Array;
}

/** Return the value of a curve at a point. The value is at least 0 on the curve's first side. */
export function valueAt(curve: Curve, x: number, y: number): number {
  const u = x - curve.anchorX;
  const v = y - curve.anchorY;
  return curve.constant + (curve.slopeX - curve.curvature * u) * u + (curve.slopeY - curve.curvature * v) * v;
}
