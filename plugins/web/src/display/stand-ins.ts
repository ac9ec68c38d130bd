// A stand-in is a piece that is drawn in a picture's place: its preview, or as much of it as has arrived.

import { CUT_PAYLOADS } from "../coding/range-decoder.js";
import { groupsOf } from "../container/layout-fields.js";
import { INDEXES, type Node, readFile } from "../container/node.js";
import { previewIn } from "../preview.js";

/** The start of a piece looks better than the preview once it has this many times the preview's bytes. */
const BYTES_OVER_THE_PREVIEW = 4;
/** Fewer bytes of wavelets than this hold no whole band. */
const LEAST_USEFUL_BYTES = 16;

/** Return a file's preview as a piece that has the file's orientation and metadata, if there is a preview. */
export function previewPiece(top: Node): Node | undefined {
  const found = previewIn(top);
  if (!found) return undefined;
  const piece = readFile(found.file);
  const [notes, own] = [top.layers.filter(isMetadata), piece.layers.filter((layer) => !isMetadata(layer))];
  return { ...piece, orientation: top.orientation, layers: [...notes, ...own] };
}

/** Return a truncated piece with its coarse wavelets, if it is grey or RGB and enough of those have arrived. */
export function salvagedPiece(top: Node): Node | undefined {
  const { kind, payload } = top.layers[top.layers.length - 1];
  const hasWavelets = (kind === "residual" || kind === "perceptual") && payload.length >= LEAST_USEFUL_BYTES;
  const isEnough = top.body.length > BYTES_OVER_THE_PREVIEW * (top.preview?.length ?? 0);
  if (INDEXES.includes(top.kind) || groupsOf(top.layout).length > 1 || !hasWavelets || !isEnough) return undefined;
  CUT_PAYLOADS.add(payload);
  return { ...top, kind, isChecked: false, preview: undefined };
}

function isMetadata({ kind }: Node["layers"][number]): boolean {
  return kind === "metadata";
}
