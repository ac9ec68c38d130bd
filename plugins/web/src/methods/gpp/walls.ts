// Chains are smoothed, and then traced as walls between pixels (docs/format.md, section 8).

import type { Size } from "../../canvas.js";
import type { EdgeBands } from "./bands.js";
import type { Chain } from "./chains.js";

export const WALL_ABOVE = 1;
export const WALL_LEFT = 2;

/** Return each pixel's walls, as bits. The pixels on both sides of a wall are given its chain's band in `bands`. */
export function buildWalls(chains: Chain[], size: Size, bands: EdgeBands): Uint8Array {
  const { height, width } = size;
  const walls = new Uint8Array(height * width);
  for (const { xs, ys, band } of chains) {
    bands.addEdge(band);
    const build = (y: number, x: number, wall: number): void => {
      if (y === height || x === width || (wall === WALL_ABOVE ? y : x) === 0) return;
      const at = y * width + x;
      walls[at] |= wall;
      bands.take(at, band);
      bands.take(wall === WALL_ABOVE ? at - width : at - 1, band);
    };
    for (let place = 0; place < xs.length; place++) {
      for (let part = 0; part < 4; part++) {
        walk(
          spline(xs, place, part),
          spline(ys, place, part),
          spline(xs, place, part + 1),
          spline(ys, place, part + 1),
          build,
        );
      }
    }
  }
  return walls;
}

/** Return one coordinate of a point on the smoothed chain, in 1/128 pixels. */
function spline(places: number[], index: number, quarters: number): number {
  const before = places[Math.max(index - 1, 0)];
  const after = places[Math.min(index + 1, places.length - 1)];
  const weightBefore = (4 - quarters) * (4 - quarters);
  const weightAfter = quarters * quarters;
  return weightBefore * before + (32 - weightBefore - weightAfter) * places[index] + weightAfter * after;
}

/** Follow a segment along the sides of pixels, and call `build` for each side. */
function walk(
  x1: number,
  y1: number,
  x2: number,
  y2: number,
  build: (y: number, x: number, wall: number) => void,
): void {
  let x = (x1 + 64) >> 7;
  let y = (y1 + 64) >> 7;
  const endX = (x2 + 64) >> 7;
  const endY = (y2 + 64) >> 7;
  const stepX = endX > x ? 1 : -1;
  const stepY = endY > y ? 1 : -1;
  while (x !== endX || y !== endY) {
    const untilColumn = Math.abs((128 * x + 64 * stepX - x1) * (y2 - y1));
    const untilRow = Math.abs((128 * y + 64 * stepY - y1) * (x2 - x1));
    if (y === endY || (x !== endX && untilColumn < untilRow)) {
      build(y, Math.min(x, x + stepX), WALL_ABOVE);
      x += stepX;
    } else {
      build(Math.min(y, y + stepY), x, WALL_LEFT);
      y += stepY;
    }
  }
}
