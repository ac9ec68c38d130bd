// Each cut of a `gw` tree has three wavelet functions, each of which is a plane on either side (docs/format.md,
// section 6).

import { cos, sin, UNIT } from "../angles.js";
import { basis, gram, type Matrix, ortho, placed, product, transposed } from "../matrices.js";
import type { Shape } from "../tree.js";

/** Return the functions' planes on the cut's first side, and the negatives of their planes on its second side. */
export function waveletsOf(own: Shape, first: Shape, second: Shape, angle: number): [Matrix, Matrix] {
  const ownBasis = basis(own);
  const inverseGram = product(transposed(ownBasis), ownBasis);
  const across = cos(angle) / UNIT;
  const down = sin(angle) / UNIT;
  const turn = [1, 0, 0, 0, across, down, 0, -down, across];
  const ofFirst = product(turn, gram(first, own));
  const ofSecond = product(product(turn, gram(second, own)), inverseGram);
  const normaliser = ortho(product(ofFirst, transposed(ofSecond)));
  return [placed(product(normaliser, ofSecond), own), placed(product(normaliser, product(ofFirst, inverseGram)), own)];
}
