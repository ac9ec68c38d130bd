// Section 2, "Nests": joining tiles where they overlap.

import { type Box, overlapOf, pixelIn } from "../container/boxes.js";
import type { Mosaic } from "../container/mosaic.js";
import { hasAlpha, isDiscrete, isFloat, type Layout, newSamples, type Samples } from "../layout.js";
import { clamp } from "../numbers.js";
import { asWords, numberReader, type Placed, paste, sampleMaker } from "./values.js";

/** Puts a box of a picture together from its rows of tiles, given from the top. */
export class TileJoiner {
  readonly samples: Samples;
  private readonly read: ReturnType<typeof numberReader>;
  private readonly made: ReturnType<typeof sampleMaker>;
  private readonly mixed: Samples; // one pixel

  constructor(
    private readonly layout: Layout,
    private readonly box: Box,
    private readonly mosaic: Mosaic,
    private readonly nodata: Samples | undefined,
  ) {
    this.samples = newSamples(layout.dtype, box.width * box.height * layout.channels);
    this.read = numberReader(layout.dtype);
    this.made = sampleMaker(layout.dtype);
    this.mixed = newSamples(layout.dtype, layout.channels);
  }

  addRow(tiles: Placed[]): void {
    const { top, height } = tiles[0].box;
    const box = overlapOf(this.box, { ...this.box, top, height });
    const row = { box, samples: newSamples(this.layout.dtype, box.width * box.height * this.layout.channels) };
    for (const tile of tiles) {
      const { left, width } = tile.box;
      const seam = left > 0 ? this.mosaic.overlap : 0;
      paste(row, tile, { ...box, left: left + seam, width: width - seam });
      this.mix(row, tile, { ...box, left, width: seam }, (_, x) => x - left);
    }
    const whole = { box: this.box, samples: this.samples };
    const seam = top > 0 ? this.mosaic.overlap : 0;
    paste(whole, row, { ...box, top: top + seam, height: height - seam });
    this.mix(whole, row, { ...box, top, height: seam }, (y) => y - top);
  }

  private mix(earlier: Placed, later: Placed, seam: Box, lineAt: (y: number, x: number) => number): void {
    const { channels } = this.layout;
    const { left, top, width, height } = overlapOf(seam, earlier.box);
    const mixable = isDiscrete(this.layout) ? 0 : channels - Number(hasAlpha(this.layout));
    const [target, source, mixed] = [earlier.samples, later.samples, this.mixed].map(asWords);
    for (let y = top; y < top + height; y++) {
      for (let x = left; x < left + width; x++) {
        const share = (lineAt(y, x) + 1) / (this.mosaic.overlap + 1);
        const to = channels * pixelIn(earlier.box, y, x);
        const from = channels * pixelIn(later.box, y, x);
        for (let channel = 0; channel < mixable; channel++) {
          this.mixed[channel] = this.between(earlier.samples, to + channel, later.samples, from + channel, share);
        }
        const count = mixable && this.isNodata() ? 0 : mixable;
        for (let channel = 0; channel < channels; channel++) {
          if (channel < count) target[to + channel] = mixed[channel];
          else if (share >= 0.5) target[to + channel] = source[from + channel];
        }
      }
    }
  }

  private between(earlier: Samples, to: number, later: Samples, from: number, share: number): number | bigint {
    const one = this.read(earlier, to);
    const other = this.read(later, from);
    const value = one * (1 - share) + other * share;
    if (Number.isNaN(value)) return this.made(Number.NaN); // one that is computed may have either sign
    if (isFloat(this.layout.dtype)) return this.made(clamp(value, Math.min(one, other), Math.max(one, other)));
    // As numbers, 64-bit integers are only near.
    const [least, most] = earlier[to] < later[from] ? [earlier[to], later[from]] : [later[from], earlier[to]];
    const sample = this.made(value);
    if (sample < least) return least;
    if (sample > most) return most;
    return sample;
  }

  private isNodata(): boolean {
    const { nodata, mixed, read } = this;
    if (!nodata) return false;
    return isFloat(this.layout.dtype) ? read(mixed, 0) === read(nodata, 0) : mixed[0] === nodata[0];
  }
}
