// A slab is decoded slice by slice, whether it is a piece, a nest of patches or a nest of tiles.

import { type Box, isSameSize, overlapOf, pixelIn, wholeOf } from "../container/boxes.js";
import { Mosaic } from "../container/mosaic.js";
import { type Node, payloadOf } from "../container/node.js";
import { firstPieceOf, type Patch, Patches } from "../container/patches.js";
import { damaged } from "../errors.js";
import type { Samples } from "../layout.js";
import { type Meter, WORK_PER_RESULT_BYTE } from "../limits.js";
import { loadBitmap } from "./group.js";
import { nodataOf, Piece } from "./piece.js";
import { TileJoiner } from "./seams.js";
import { asWords, type Placed, paste } from "./values.js";

type Slices = AsyncGenerator<Samples, void>;

/** Each patch costs this much work, on top of decoding it. */
const WORK_PER_PATCH = 200_000;
/** Joining tiles costs this much work per tile, in each slice after the first. */
const WORK_PER_JOINED_TILE = 6000;
/** Blending seams costs this much work per sample, in each slice after the first. */
const WORK_PER_SEAM_SAMPLE = 30;

/** Yield the samples in `box` for each slice from `first` on. The caller must not change them. */
export async function* slicesOf(slab: Node, box: Box, first: number, meter: Meter): Slices {
  const mosaic = new Mosaic(slab);
  if (slab.kind !== "tiles" && isSameSize(box, slab)) return yield* slicesOfTile(slab, first, meter);
  const rows = mosaic
    .rowsIn(box)
    .map((row) => row.map((tile) => ({ ...tile, slices: slicesOfTile(tile.node, first, meter) })));
  const nodata = nodataOf(firstPieceOf(slab));
  const shown = rows.flat().map((tile) => overlapOf(tile.box, box));
  const seams = shown.reduce((sum, { width, height }) => sum + width * height, -box.width * box.height);
  const work = WORK_PER_JOINED_TILE * shown.length + WORK_PER_SEAM_SAMPLE * seams * slab.layout.channels;
  for (let z = first; z < slab.depth; z++) {
    // Joining is charged for here, because a slice that repeats another takes no bytes and no decoding.
    if (z > first) meter.spend(work);
    const joiner = new TileJoiner(slab.layout, box, mosaic, nodata);
    for (const row of rows) {
      const tiles: Placed[] = [];
      for (const tile of row) {
        tiles.push({ box: tile.box, samples: await nextOf(tile.slices) });
        // Ending the tile's generator frees its memory.
        if (z === slab.depth - 1) await tile.slices.return();
      }
      joiner.addRow(tiles);
    }
    yield joiner.samples;
  }
}

export async function nextOf(slices: Slices | Iterator<Samples, void>): Promise<Samples> {
  const { value } = await slices.next();
  if (!value) throw damaged("a slab has too few slices");
  return value;
}

async function* slicesOfTile(tile: Node, first: number, meter: Meter): Slices {
  if (tile.kind === "patches") return yield* patchedSlices(tile, first, meter);
  if (payloadOf(tile, "kept")) throw damaged("a piece keeps pixels, but is no patch");
  const slices = await new Piece(tile, meter).slices();
  for (let z = 0; z < tile.depth; z++) {
    const samples = await nextOf(slices);
    if (z >= first) yield samples;
  }
}

/** Yield the slices of a nest of patches from `first` on. Patches that a later one hides are not decoded. */
async function* patchedSlices(nest: Node, first: number, meter: Meter): Slices {
  const patches = new Patches(nest);
  let next = patches.slices.findLastIndex((slice, number) => slice <= first && patches.at(number).covers);
  let [shown, backdrop]: Samples[] = [];
  for (let z = first; z < nest.depth; z++) {
    for (; patches.slices[next] <= z; next++) {
      meter.spend(WORK_PER_PATCH);
      const patch = patches.at(next);
      const piece = new Piece(patch.node, meter);
      if (patch.covers) {
        shown = await nextOf(await piece.slices());
        backdrop = shown;
        continue;
      }
      const restores = patch.node.kind === "kept";
      const over = restores
        ? { samples: backdrop, box: wholeOf(nest) }
        : { ...patch, samples: await nextOf(await piece.slices()) };
      meter.spend(WORK_PER_RESULT_BYTE * shown.byteLength);
      shown = shown.slice();
      await layPatch({ samples: shown, box: wholeOf(nest) }, over, patch, meter);
    }
    yield shown;
  }
}

/** Copy `over` onto `under` within a patch's box, except at the pixels that the patch keeps. */
async function layPatch(under: Placed, over: Placed, { node, box }: Patch, meter: Meter): Promise<void> {
  const payload = payloadOf(node, "kept");
  if (!payload) return paste(under, over);
  const kept = await loadBitmap(payload, box, meter);
  const { channels } = node.layout;
  const [target, source] = [under, over].map(({ samples }) => asWords(samples));
  for (let y = box.top; y < box.top + box.height; y++) {
    for (let x = box.left; x < box.left + box.width; x++) {
      if (kept[pixelIn(box, y, x)]) continue;
      const [to, from] = [channels * pixelIn(under.box, y, x), channels * pixelIn(over.box, y, x)];
      for (let channel = 0; channel < channels; channel++) target[to + channel] = source[from + channel];
    }
  }
}
