// Planes over a region are computed with 3 × 3 matrices (docs/format.md, section 5).

import type { Shape } from "./tree.js";

/** A matrix is three rows of three numbers, in reading order. */
export type Matrix = readonly number[];

/** The format fixes this value. */
const MIN_PIVOT = 1e-9;

export function product(left: Matrix, right: Matrix): Matrix {
  // The 0.5 makes the engine store the array as floats from the outset.
  const result = [0.5, 0, 0, 0, 0, 0, 0, 0, 0];
  for (let row = 0; row < 9; row += 3) {
    for (let column = 0; column < 3; column++) {
      result[row + column] =
        left[row] * right[column] + left[row + 1] * right[3 + column] + left[row + 2] * right[6 + column];
    }
  }
  return result;
}

export function transposed(m: Matrix): Matrix {
  return [m[0], m[3], m[6], m[1], m[4], m[7], m[2], m[5], m[8]];
}

/** Return the inner products of 1, x and y over a shape, with x and y measured from the mean of `origin`. */
export function gram({ area, meanX, meanY, xx, xy, yy }: Shape, origin: Shape): Matrix {
  const u = meanX - origin.meanX;
  const v = meanY - origin.meanY;
  const mixed = (xy + u * v) * area;
  return [area, u * area, v * area, u * area, (xx + u * u) * area, mixed, v * area, mixed, (yy + v * v) * area];
}

/** Return the inverse of a Gram matrix's Cholesky factor. */
export function ortho(products: Matrix): Matrix {
  const first = inverseRoot(products[0]);
  const lower10 = products[3] * first;
  const lower20 = products[6] * first;
  const second = inverseRoot(products[4] - lower10 * lower10);
  const lower21 = (products[7] - lower20 * lower10) * second;
  const third = inverseRoot(products[8] - lower20 * lower20 - lower21 * lower21);
  const inverse10 = -lower10 * first * second;
  const inverse20 = -(lower20 * first + lower21 * inverse10) * third;
  return [first, 0, 0, inverse10, second, 0, inverse20, -lower21 * second * third, third];
}

function inverseRoot(pivot: number): number {
  return 1 / Math.sqrt(Math.max(pivot, MIN_PIVOT));
}

/** Return three planes that are orthonormal over a shape, with x and y measured from its mean. */
export function basis(shape: Shape): Matrix {
  return ortho(gram(shape, shape));
}

/** Convert planes that are measured from a shape's mean to planes that are measured from the origin. */
export function placed(planes: Matrix, shape: Shape): Matrix {
  return product(planes, [1, 0, 0, -shape.meanX, 1, 0, -shape.meanY, 0, 1]);
}
