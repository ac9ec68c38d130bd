// Section 11: a band that is being rebuilt.

import type { Size } from "../../canvas.js";
import type { Band } from "../../coding/wavelet/bands.js";

export interface PlacedBand extends Band {
  /** A channel's whole pyramid, with rows `stride` apart. */
  readonly array: Float32Array;
  readonly stride: number;
  readonly level: Size;
}
