// Tiles are blended where they overlap (docs/format.md, section 2, "Nests").

import { type Box, overlapOf, pixelIn } from "../container/boxes.js";
import type { Mosaic } from "../container/mosaic.js";
import { hasAlpha, isDiscrete, isFloat, type Layout, newSamples, type Samples } from "../layout.js";
import { clamp } from "../numbers.js";
import { asWords, numberReader, type Placed, paste, sampleMaker } from "./values.js";

/** A tile joiner assembles one box of a picture from rows of tiles, which must be added from the top down. */
export class TileJoiner {
  readonly samples: Samples;
  private readonly read: ReturnType<typeof numberReader>;
  private readonly toSample: ReturnType<typeof sampleMaker>;
  /** The blend of one pixel is held here until it is known not to be `nodata`. */
  private readonly mixed: Samples;

  constructor(
    private readonly layout: Layout,
    private readonly box: Box,
    private readonly mosaic: Mosaic,
    private readonly nodata: Samples | undefined,
  ) {
    this.samples = newSamples(layout.dtype, box.width * box.height * layout.channels);
    this.read = numberReader(layout.dtype);
    this.toSample = sampleMaker(layout.dtype);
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

  /** Blend `later` into `earlier` within a seam. `lineAt` gives a pixel's distance from the start of the seam. */
  private mix(earlier: Placed, later: Placed, seam: Box, lineAt: (y: number, x: number) => number): void {
    const { channels } = this.layout;
    const { left, top, width, height } = overlapOf(seam, earlier.box);
    const colours = hasAlpha(this.layout) ? channels - 1 : channels;
    const mixable = isDiscrete(this.layout) ? 0 : colours;
    const [target, source, mixed] = [earlier.samples, later.samples, this.mixed].map(asWords);
    for (let y = top; y < top + height; y++) {
      for (let x = left; x < left + width; x++) {
        const share = (lineAt(y, x) + 1) / (this.mosaic.overlap + 1);
        const to = channels * pixelIn(earlier.box, y, x);
        const from = channels * pixelIn(later.box, y, x);
        for (let channel = 0; channel < mixable; channel++) {
          this.mixed[channel] = this.blend(earlier.samples, to + channel, later.samples, from + channel, share);
        }
        const count = mixable && this.isNodata() ? 0 : mixable;
        for (let channel = 0; channel < channels; channel++) {
          if (channel < count) target[to + channel] = mixed[channel];
          else if (share >= 0.5) target[to + channel] = source[from + channel];
        }
      }
    }
  }

  /** Return the blend of two samples, in which the later one has the weight `share`. */
  private blend(earlier: Samples, to: number, later: Samples, from: number, share: number): number | bigint {
    const one = this.read(earlier, to);
    const other = this.read(later, from);
    const value = one * (1 - share) + other * share;
    // A computed NaN may have either sign, so a fixed one is returned instead.
    if (Number.isNaN(value)) return this.toSample(Number.NaN);
    if (isFloat(this.layout.dtype)) return this.toSample(clamp(value, Math.min(one, other), Math.max(one, other)));
    // Converting a 64-bit integer to a number rounds it, so the bounds are taken from the samples themselves.
    const [least, most] = earlier[to] < later[from] ? [earlier[to], later[from]] : [later[from], earlier[to]];
    const sample = this.toSample(value);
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
