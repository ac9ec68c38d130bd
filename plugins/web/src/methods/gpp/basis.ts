// Each `gpp` region has a basis of quadratics that are orthonormal over it (docs/format.md, section 8).

import { areaOf, type Region, SPAN_FIELDS } from "./region.js";

export const TERMS = 6;
const POWERS = 5;
/**
 * The moments of 1, u, v, u², uv and v² lie at these indices. The moment of a product of two terms lies at the sum of
 * their indices.
 */
const MOMENT_PLACES = [0, 1, POWERS, 2, POWERS + 1, 2 * POWERS];

export interface Origin {
  readonly x: number;
  readonly y: number;
}

export function originOf(region: Region): Origin {
  let sumX = 0;
  let sumY = 0;
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const length = region[at + 2] - region[at + 1];
    sumX += (length * (region[at + 1] + region[at + 2] - 1)) / 2;
    sumY += length * region[at];
  }
  const area = areaOf(region);
  return { x: Math.floor(sumX / area), y: Math.floor(sumY / area) };
}

/**
 * Return a region's basis by Gram–Schmidt, as one row of terms per function. A row is zeros if the region is too thin
 * for that function.
 */
export function basisOf(region: Region, origin: Origin): number[] {
  const moments = momentsOf(region, origin);
  const gram = (one: number, other: number): number => moments[MOMENT_PLACES[one] + MOMENT_PLACES[other]];
  const basis = new Array<number>(TERMS * TERMS).fill(0);
  for (let row = 0; row < TERMS; row++) {
    basis[TERMS * row + row] = 1;
    let rest = gram(row, row);
    for (let earlier = 0; earlier < row; earlier++) {
      let overlap = 0;
      for (let term = 0; term <= earlier; term++) overlap += basis[TERMS * earlier + term] * gram(row, term);
      for (let term = 0; term <= earlier; term++) basis[TERMS * row + term] -= overlap * basis[TERMS * earlier + term];
      rest -= overlap * overlap;
    }
    const scale = rest > 1e-7 * Math.max(gram(row, row), 1) ? 1 / Math.sqrt(rest) : 0;
    for (let term = 0; term <= row; term++) basis[TERMS * row + term] *= scale;
  }
  return basis;
}

function momentsOf(region: Region, origin: Origin): number[] {
  const moments = new Array<number>(POWERS * POWERS).fill(0);
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const length = region[at + 2] - region[at + 1];
    const u = region[at + 1] - origin.x + (length - 1) / 2;
    const variance = (length * length - 1) / 12;
    const fourthMoment = (variance * (3 * length * length - 7)) / 20;
    let weight = length;
    for (let row = 0; row < moments.length; row += POWERS) {
      moments[row] += weight;
      moments[row + 1] += weight * u;
      moments[row + 2] += weight * (u * u + variance);
      moments[row + 3] += weight * (u * (u * u + 3 * variance));
      moments[row + 4] += weight * (u * u * (u * u + 6 * variance) + fourthMoment);
      weight *= region[at] - origin.y;
    }
  }
  return moments;
}
