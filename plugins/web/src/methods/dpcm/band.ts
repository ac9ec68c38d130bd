// The `dpcm` predictors work on a band in place, inside its channel's pyramid (docs/format.md, section 11).

import type { Size } from "../../canvas.js";
import type { Band } from "../../coding/wavelet/bands.js";

export interface PlacedBand extends Band {
  /** The array is a channel's whole pyramid, with rows `stride` apart. */
  readonly array: Float32Array;
  readonly stride: number;
  readonly level: Size;
}
