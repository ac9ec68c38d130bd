// Section 14, `predicted`: vectors of f32.

import { LANES } from "./neighbours.js";

export function newVector(value = 0): Float32Array {
  return new Float32Array(LANES).fill(value);
}

const terms = newVector();

/** Sums by halves, which is the order that the format asks for. */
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
