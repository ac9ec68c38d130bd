// A slab's layer codes all the samples of one or more slices, in one of five ways (docs/format.md, section 14).

import type { Size } from "../canvas.js";
import { RangeDecoder, untrained } from "../coding/range-decoder.js";
import type { SlabKind } from "../container/anatomy.js";
import { FieldReader } from "../container/fields.js";
import { type Layout, pixelBytes, type Samples } from "../layout.js";
import type { Meter } from "../limits.js";
import { exactKeying, keyPlanes, readKeying } from "./keys.js";
import { Sheet } from "./sheet.js";
import { readOriginals, SLICES_HELD, type Slab, type SliceReader } from "./slab/head.js";

// Everything but ids is read under this many untrained models, with this variance. The format fixes these values.
const MODELS = 464;
const VARIANCE = 32768;
/** Opening a slab costs this much work, on top of the charge for its buffers. */
const WORK_PER_SLAB = 1_000_000;
/** Each coded slice costs this much work, on top of its samples. */
const WORK_PER_SLICE = 100_000;
/** Each kind of slab costs this much work per sample. */
const WORK_PER_SAMPLE = { labels: 3, screen: 3, predicted: 40, rice: 40, wavefront: 4 };

/**
 * Return an iterator over a slab's slices. A copied slice is the same array as its original, so the caller must not
 * change any of them.
 */
export async function openSlab(
  kind: SlabKind,
  payload: Uint8Array,
  size: Size,
  depth: number,
  layout: Layout,
  nodata: Samples | null,
  meter: Meter,
): Promise<Iterator<Samples, void>> {
  const fields = new FieldReader(payload);
  const keying = kind === "predicted" ? readKeying(fields, layout).keying : exactKeying(layout);
  const coded = kind === "rice" || kind === "wavefront" ? fields.bytes(fields.varint()) : fields.rest();
  const sheet = new Sheet(size);
  const work = WORK_PER_SLICE + sheet.size * (WORK_PER_SAMPLE[kind] * keyPlanes(keying).length + pixelBytes(layout));
  meter.spend(WORK_PER_SLAB + (Math.min(depth, SLICES_HELD) * work) / 2);

  const decoder = new RangeDecoder(coded, untrained(MODELS, VARIANCE), meter);
  const originals = readOriginals(decoder, depth);
  const codedSlices = new Set(originals).size;
  const reader = await openReader(kind, { decoder, sheet, depth, codedSlices, keying, meter }, nodata, fields.rest());
  return slices(reader, originals, () => meter.spend(work));
}

async function openReader(kind: SlabKind, slab: Slab, nodata: Samples | null, rest: Uint8Array): Promise<SliceReader> {
  switch (kind) {
    case "labels":
      return (await import("./slab/labels.js")).openLabels(slab);
    case "screen":
      return (await import("./slab/screen.js")).openScreen(slab);
    case "predicted":
      return (await import("./slab/predicted.js")).openPredicted(slab, nodata);
    case "rice":
      return (await import("./slab/rice.js")).openRice(slab, rest);
    case "wavefront":
      return new (await import("./slab/wavefront.js")).Wavefront(slab, rest);
  }
}

/** Yield each slice in order, keeping a decoded slice only until its last copy has been yielded. */
function* slices(reader: SliceReader, originals: number[], payForSlice: () => void): Generator<Samples, void> {
  const lastUses = new Map(originals.map((original, slice) => [original, slice]));
  const kept = new Map<number, Samples>();
  for (const [slice, original] of originals.entries()) {
    if (original === slice) payForSlice();
    const samples = kept.get(original) ?? reader.read();
    if (lastUses.get(original) === slice) kept.delete(original);
    else kept.set(original, samples);
    if (slice === originals.length - 1) reader.finish();
    yield samples;
  }
}
