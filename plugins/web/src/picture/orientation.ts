// A picture may be stored transposed or flipped, and is oriented after decoding (docs/format.md, section 2,
// "Orientation").

import type { Size } from "../canvas.js";
import type { Box } from "../container/boxes.js";
import type { Samples } from "../layout.js";
import { asWords } from "./values.js";

/** An orientation is a sum of these bits. */
const [FLIPS_COLUMNS, FLIPS_ROWS, TRANSPOSES] = [1, 2, 4];

/** Convert a stored size to the size as shown, or the reverse. */
export function orientedSize({ width, height }: Size, orientation: number): Size {
  return orientation & TRANSPOSES ? { width: height, height: width } : { width, height };
}

/** Return where a box of the picture as shown lies in the picture as stored. */
export function storedBox(box: Box, shown: Size, orientation: number): Box {
  const left = orientation & FLIPS_COLUMNS ? shown.width - box.left - box.width : box.left;
  const top = orientation & FLIPS_ROWS ? shown.height - box.top - box.height : box.top;
  return {
    ...orientedSize(box, orientation),
    ...(orientation & TRANSPOSES ? { left: top, top: left } : { left, top }),
  };
}

/** Return samples arranged as they are shown. With orientation 0, the result is the same array. */
export function oriented<Kind extends Samples>(samples: Kind, stored: Size, orientation: number): Kind {
  if (!orientation) return samples;
  const result = samples.slice() as Kind;
  const [target, source] = [asWords(result), asWords(samples)];
  const channels = samples.length / (stored.width * stored.height);
  const { width, height } = orientedSize(stored, orientation);
  for (let y = 0, to = 0; y < height; y++) {
    const row = orientation & FLIPS_ROWS ? height - 1 - y : y;
    for (let x = 0; x < width; x++) {
      const column = orientation & FLIPS_COLUMNS ? width - 1 - x : x;
      const from = channels * (orientation & TRANSPOSES ? column * height + row : row * width + column);
      for (let channel = 0; channel < channels; channel++) target[to++] = source[from + channel];
    }
  }
  return result;
}

export function orientedRgba(
  data: Uint8ClampedArray<ArrayBuffer>,
  size: Size,
  turn: number,
): Uint8ClampedArray<ArrayBuffer> {
  return new Uint8ClampedArray(oriented(new Uint32Array(data.buffer), size, turn).buffer);
}
