import type { Size } from "../canvas.js";

export interface Box extends Size {
  readonly left: number;
  readonly top: number;
}

export function wholeOf({ width, height }: Size): Box {
  return { left: 0, top: 0, width, height };
}

/** Return the intersection of two boxes. Its width or height is 0 or negative if they do not meet. */
export function overlapOf(one: Box, other: Box): Box {
  const left = Math.max(one.left, other.left);
  const top = Math.max(one.top, other.top);
  const width = Math.min(one.left + one.width, other.left + other.width) - left;
  return { left, top, width, height: Math.min(one.top + one.height, other.top + other.height) - top };
}

export function isSameSize(one: Size, other: Size): boolean {
  return one.width === other.width && one.height === other.height;
}

/** Return the index, among a box's pixels, of the picture's pixel [y, x]. */
export function pixelIn(box: Box, y: number, x: number): number {
  return (y - box.top) * box.width + x - box.left;
}
