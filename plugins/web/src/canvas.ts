// The layers that draw planes share these types and helpers. A plane is one channel of a picture, as floats.

import type { Meter } from "./limits.js";

/** Planes come one per channel, each with its pixels in reading order (row by row, from the left). */
export type Planes = Float32Array[];

export interface Size {
  readonly height: number;
  readonly width: number;
}

/** A canvas tells a layer how many planes to draw, at what size, and which meter to charge for the work. */
export interface Canvas extends Size {
  /** The number of planes is 1 or 3. */
  readonly channels: number;
  readonly meter: Meter;
}

/**
 * A viewport selects part of a piece, to be drawn at another size. The result's pixel [i, j] covers `stepX` by `stepY`
 * of the piece's pixels, starting at (left + j·stepX, top + i·stepY) from the piece's top left corner.
 */
export interface Viewport extends Size {
  readonly left: number;
  readonly top: number;
  readonly stepX: number;
  readonly stepY: number;
}

/** A drawing is a method's layer that has been parsed and is ready to render. */
export interface Drawing {
  /** Return the planes exactly as the format defines them. Call this only once, since the caller then owns them. */
  render(): Planes;
  /** Return the planes of a viewport, with sharp edges. If a method lacks this, the caller resamples the planes. */
  renderAt?(viewport: Viewport): Planes;
  /** Return, for each pixel of a viewport, 1 + the depth of the first cut that passes through it, or 0 for no cut. */
  cutsAt?(viewport: Viewport): Uint8Array;
  /** A drawing that is a tree gives the depth of its deepest leaf here. */
  readonly depth?: number;
}

/**
 * A method's reader parses a payload, which must not be empty. `depth` limits a tree to that many levels of cuts, and
 * other methods ignore it.
 */
export type ReadMethod = (payload: Uint8Array, canvas: Canvas, depth?: number) => Drawing;

/** Planes of up to this many pixels are kept for reuse. A higher limit saves allocations, but holds more memory. */
const MAX_SPARE_PIXELS = 1 << 21;
let spare: Planes = [];

/** Return planes of zeros, reusing recycled ones if they have the right size. */
export function blankPlanes({ height, width }: Size, channels: number): Planes {
  const fresh = () =>
    (spare.at(-1)?.length === height * width && spare.pop()?.fill(0)) || new Float32Array(height * width);
  return Array.from({ length: channels }, fresh);
}

/**
 * Keep planes for `blankPlanes` to reuse, because allocating memory takes longer than drawing a tree. Nothing else may
 * still refer to them.
 */
export function recyclePlanes(planes: Planes): void {
  spare = planes.filter((plane) => plane.buffer.byteLength === plane.byteLength && plane.length <= MAX_SPARE_PIXELS);
}

export function addTo(plane: Float32Array, other: Float32Array): void {
  for (let pixel = 0; pixel < plane.length; pixel++) plane[pixel] += other[pixel];
}
