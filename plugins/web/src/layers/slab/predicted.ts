// A `predicted` layer codes samples by adaptive linear prediction, with an optional map of exceptions (docs/format.md,
// section 14).

import { bytesOf, pixelBytes, type Samples } from "../../layout.js";
import { nodataStepper } from "../../picture/nodata.js";
import { blankSlice, readIdNumber, type Slab, type SliceReader } from "./head.js";
import type { Labels } from "./labels.js";
import { PassReader, PREDICTED, UNCHANGED } from "./passes.js";
import { Scales } from "./scales.js";

/** Every map starts with two ids, `PREDICTED` and `UNCHANGED`. */
const RESERVED_IDS = 2;

export async function openPredicted(slab: Slab, nodata: Samples | null): Promise<SliceReader> {
  const scales = new Scales(slab);
  const count = readIdNumber(slab);
  const maps =
    count > 0 ? new (await import("./labels.js")).Labels(slab, Math.max(count, RESERVED_IDS), RESERVED_IDS) : null;
  return new Predicted(slab, scales, maps, slab.keying.tolerance > 0 ? nodata : null);
}

class Predicted implements SliceReader {
  private readonly passes: PassReader;
  private before: Samples | null = null;

  constructor(
    private readonly slab: Slab,
    private readonly scales: Scales,
    private readonly maps: Labels | null,
    private readonly avoided: Samples | null,
  ) {
    this.passes = new PassReader(slab, scales.coded);
  }

  read(): Samples {
    const given = this.maps?.read();
    const map = this.maps?.ids ?? null;
    const samples = this.scales.assemble((plane, values) => {
      this.passes.readPlane(plane, map, values);
      return values;
    });
    if (this.avoided) this.stepOff(samples, this.avoided);
    if (given && map) this.applyMap(samples, map, given);
    return samples;
  }

  finish(): void {
    this.slab.decoder.finish();
  }

  private stepOff(samples: Samples, nodata: Samples): void {
    const stepOff = nodataStepper(this.slab.keying.layout);
    for (let pixel = 0; pixel < this.slab.sheet.pixels; pixel++) stepOff(samples, pixel, nodata);
  }

  /**
   * Overwrite the pixels that the map does not mark as predicted. They are copied as bytes, so that a NaN keeps its
   * payload.
   */
  private applyMap(samples: Samples, map: Int32Array, given: Samples): void {
    const size = pixelBytes(this.slab.keying.layout);
    const bytes = bytesOf(samples);
    const givenBytes = bytesOf(given);
    const bytesBefore = bytesOf(this.before ?? blankSlice(this.slab));
    for (let pixel = 0; pixel < map.length; pixel++) {
      if (map[pixel] === PREDICTED) continue;
      const source = map[pixel] === UNCHANGED ? bytesBefore : givenBytes;
      for (let at = pixel * size; at < (pixel + 1) * size; at++) bytes[at] = source[at];
    }
    this.before = samples;
  }
}
