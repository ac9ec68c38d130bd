// A `perceptual` layer's planes are rebuilt from coarse to fine, since each level's steps depend on the levels before
// it (docs/format.md, section 16).

import type { Planes, Size } from "../../canvas.js";
import { levelBands, levelCount, levelSize } from "../../coding/wavelet/bands.js";
import { changePlanes, kernel, type Loaded } from "../../coding/wavelet/kernel.js";
import { stepAt } from "../../coding/wavelet/subbands.js";
import { type Matrix, turn } from "../../coding/wavelet/turning.js";

/** Each channel has one step index for each of levels 0 to 4. */
type StepIndices = readonly (readonly number[])[];

// The format fixes the three colour matrices.
const TO_CONES: Matrix = {
  rows: [
    [4096, 144, 0],
    [4096, -144, 0],
    [4096, 0, 1940],
  ],
  divisor: 4096,
};
const TO_RGB: Matrix = {
  rows: [
    [45186, -40416, -674],
    [-13328, 18098, -674],
    [-14986, 11113, 7969],
  ],
  divisor: 4096,
};
const TO_OPPONENTS: Matrix = {
  rows: [
    [37837, 37837, 37837],
    [46341, 0, -46341],
    [26755, -53510, 26755],
  ],
  divisor: 65536,
};

/** Turn planes of quantised coefficients into the layer's finished planes, in place. */
export function reconstruct(planes: Planes, size: Size, stepIndices: StepIndices): void {
  for (const [channel, plane] of planes.entries()) plane[0] *= stepFor(stepIndices[channel][4], 2);
  const lows = levelSize(size, 1);
  const spareBytes = Math.max(planes[0].byteLength, kernel.maskingBytes(lows.height, lows.width));
  changePlanes(planes, spareBytes, (loaded) => {
    for (let level = levelCount(size) - 1; level >= 0; level--) {
      scaleLevel(loaded, size, level, stepIndices);
      const { height, width } = levelSize(size, level);
      for (const channel of planes.keys()) {
        kernel.merge(loaded.address + channel * loaded.planeBytes, size.width, height, width, loaded.spare);
      }
    }
    if (planes.length === 3) toOpponentColours(loaded);
  });
}

function stepFor(index: number, orientation: number): number {
  return stepAt(orientation === 2 ? index + 3 : index);
}

function scaleLevel({ address, planeBytes, spare }: Loaded, size: Size, level: number, stepIndices: StepIndices): void {
  const lows = levelSize(size, level + 1);
  for (const [channel, indices] of stepIndices.entries()) {
    // The second chroma plane reuses the masking of the first.
    if (channel < 2) {
      kernel.findMasking(address, planeBytes, size.width, lows.height, lows.width, level, channel === 1, spare);
    }
    for (const { top, left, height, width, scale, orientation } of levelBands(size, level)) {
      const corner = address + channel * planeBytes + 4 * (top * size.width + left);
      kernel.scaleBand(corner, size.width, height, width, stepFor(indices[scale], orientation));
    }
  }
}

function toOpponentColours(loaded: Loaded): void {
  turn(loaded, TO_CONES);
  kernel.squareLight(loaded.address, loaded.planeBytes);
  turn(loaded, TO_RGB);
  kernel.unsquareLight(loaded.address, loaded.planeBytes);
  turn(loaded, TO_OPPONENTS);
}
