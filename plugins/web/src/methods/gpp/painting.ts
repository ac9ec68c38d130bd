// Regions are painted in order, and each one's mean is coded relative to its painted neighbours (docs/format.md,
// section 8).

import { blankPlanes, type Canvas, type Planes, type Size } from "../../canvas.js";
import { clamp } from "../../numbers.js";
import { basisOf, type Origin, originOf, TERMS } from "./basis.js";
import { fillRegion, type Region, SPAN_FIELDS } from "./region.js";

/** The format fixes this value. */
const MAX_MEAN = 1e6;
const PROBE_FIELDS = 3;

export interface Quadratic {
  readonly origin: Origin;
  readonly terms: number[];
}

export interface Painting {
  readonly planes: Planes;
  /** Each region has one quadratic per channel. */
  readonly quadratics: Quadratic[][];
}

export function valueAt({ origin, terms }: Quadratic, x: number, y: number): number {
  const u = x - origin.x;
  const v = y - origin.y;
  return terms[0] + v * (terms[2] + v * terms[5]) + u * (terms[1] + v * terms[4] + u * terms[3]);
}

export function paint(regions: Region[], levels: number[][][], step: number, canvas: Canvas): Painting {
  const planes = blankPlanes(canvas, canvas.channels);
  const painted = new Uint8Array(canvas.height * canvas.width);
  const quadratics = regions.map((region, index) => {
    const origin = originOf(region);
    const basis = basisOf(region, origin);
    const probes = probesOf(region, painted, canvas);
    fillRegion(painted, canvas.width, region, 1);
    return levels[index].map((own, channel) => {
      const quadratic = { origin, terms: termsWithoutMean(own, step, basis) };
      quadratic.terms[0] += meanGap(probes, planes[channel], canvas.width, quadratic) + own[0] * step * basis[0];
      draw(planes[channel], canvas.width, region, quadratic);
      return quadratic;
    });
  });
  return { planes, quadratics };
}

function termsWithoutMean(levels: number[], step: number, basis: number[]): number[] {
  return levels.map((_, term) => {
    let sum = 0;
    for (let row = 1; row < TERMS; row++) sum += levels[row] * step * basis[TERMS * row + term];
    return sum;
  });
}

/** Return x, y and a weight for each probe, which is a painted pixel that touches the region. */
function probesOf(region: Region, painted: Uint8Array, { height, width }: Size): number[] {
  const probes: number[] = [];
  const probe = (x: number, y: number, weight: number): void => {
    if (x >= 0 && x < width && y >= 0 && y < height && painted[y * width + x]) probes.push(x, y, weight);
  };
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const y = region[at];
    const start = region[at + 1];
    const stop = region[at + 2];
    const weight = 1 + ((stop - start) >> 1);
    probe(start - 1, y, 1);
    probe(stop, y, 1);
    probe((start + stop) >> 1, y - 1, weight);
    probe((start + stop) >> 1, y + 1, weight);
  }
  return probes;
}

/** Return the weighted mean of how far the probed pixels lie above a quadratic. */
function meanGap(probes: number[], plane: Float32Array, width: number, quadratic: Quadratic): number {
  let sum = 0;
  let weights = 0;
  for (let at = 0; at < probes.length; at += PROBE_FIELDS) {
    const x = probes[at];
    const y = probes[at + 1];
    sum += probes[at + 2] * (plane[y * width + x] - valueAt(quadratic, x, y));
    weights += probes[at + 2];
  }
  return weights ? clamp(sum / weights, -MAX_MEAN, MAX_MEAN) : 0;
}

function draw(plane: Float32Array, width: number, region: Region, quadratic: Quadratic): void {
  for (let at = 0; at < region.length; at += SPAN_FIELDS) {
    const y = region[at];
    for (let x = region[at + 1]; x < region[at + 2]; x++) plane[y * width + x] = valueAt(quadratic, x, y);
  }
}
