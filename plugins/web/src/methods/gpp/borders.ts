// A viewer can show the borders at which a `gpp` layer's regions meet (docs/format.md, section 8).

import type { Size, Viewport } from "../../canvas.js";
import { clamp } from "../../numbers.js";
import { fillRegion, type Region } from "./region.js";

/** Return the index of each pixel's region. */
export function labelRegions(regions: Region[], size: Size): Int32Array {
  const labels = new Int32Array(size.height * size.width);
  for (const [label, region] of regions.entries()) fillRegion(labels, size.width, region, label);
  return labels;
}

/** Return 1 for each pixel of a viewport whose region differs from that of the pixel below it or to its right. */
export function bordersAt(labels: Int32Array, size: Size, viewport: Viewport): Uint8Array {
  const { height, width } = viewport;
  const rows = nearestPixels(viewport.top, viewport.stepY, height + 1, size.height);
  const columns = nearestPixels(viewport.left, viewport.stepX, width + 1, size.width);
  const borders = new Uint8Array(height * width);
  for (let y = 0; y < height; y++) {
    const row = rows[y] * size.width;
    const below = rows[y + 1] * size.width;
    for (let x = 0; x < width; x++) {
      const label = labels[row + columns[x]];
      if (label !== labels[row + columns[x + 1]] || label !== labels[below + columns[x]]) borders[y * width + x] = 1;
    }
  }
  return borders;
}

function nearestPixels(start: number, step: number, count: number, length: number): Int32Array {
  return Int32Array.from({ length: count }, (_, index) => clamp(start + (index + 0.5) * step, 0, length - 1));
}
