// A `predicted` layer does its arithmetic on vectors of 32 f32 values (docs/format.md, section 14).

import { LANES } from "./neighbours.js";

export function newVector(value = 0): Float32Array {
  return new Float32Array(LANES).fill(value);
}

const terms = newVector();

/** Return the sum of a vector's lanes. It adds halves repeatedly, since the format fixes that order of rounding. */
export function total(vector: Float32Array): number {
  for (let lane = 0; lane < LANES / 2; lane++) terms[lane] = vector[lane] + vector[lane + LANES / 2];
  for (let half = LANES / 4; half > 0; half >>= 1) {
    for (let lane = 0; lane < half; lane++) terms[lane] += terms[lane + half];
  }
  return terms[0];
}

export function dot(one: Float32Array, other: Float32Array): number {
  for (let lane = 0; lane < LANES; lane++) terms[lane] = one[lane] * other[lane];
  return total(terms);
}
