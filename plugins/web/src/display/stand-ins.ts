// A stand-in is a piece that is drawn in a picture's place: its preview, or as much of it as has arrived.

import { CUT_PAYLOADS } from "../coding/range-decoder.js";
import { groupsOf } from "../container/layout-fields.js";
import { INDEXES, type Node, readFile } from "../container/node.js";
import { previewIn } from "../preview.js";

/** The start of a piece looks better than the preview once it has this many times the preview's bytes. */
const BYTES_OVER_THE_PREVIEW = 4;
/** Fewer bytes of wavelets than this hold no whole band. */
const LEAST_USEFUL_BYTES = 16;
const WAVELETS = ["residual", "perceptual"];
const DRAWING_LAYERS = ["gw", "bsp", "atoms", "edges", ...WAVELETS];

/** Return a file's preview as a piece that has the file's orientation and metadata, if there is a preview. */
export function previewPiece(top: Node): Node | undefined {
  const found = previewIn(top);
  if (!found) return undefined;
  const piece = readFile(found.file);
  const [notes, own] = [top.layers.filter(isMetadata), piece.layers.filter((layer) => !isMetadata(layer))];
  return { ...piece, orientation: top.orientation, layers: [...notes, ...own] };
}

/**
 * Return what can be drawn of a truncated piece that is grey or RGB: the wavelets that have arrived, if those are enough,
 * or else the layers before the one that is cut.
 */
export function salvagedPiece(top: Node): Node | undefined {
  const last = top.layers[top.layers.length - 1];
  const hasWavelets = WAVELETS.includes(last.kind) && last.payload.length >= LEAST_USEFUL_BYTES;
  const layers = hasWavelets ? top.layers : top.layers.slice(0, -1);
  const drawn = layers[layers.length - 1];
  const isEnough = top.body.length > BYTES_OVER_THE_PREVIEW * (top.preview?.length ?? 0);
  const isDrawable = drawn && DRAWING_LAYERS.includes(drawn.kind) && drawn.payload.length > 0;
  if (INDEXES.includes(top.kind) || groupsOf(top.layout).length > 1 || !isDrawable || !isEnough) return undefined;
  if (hasWavelets) CUT_PAYLOADS.add(last.payload);
  return { ...top, kind: drawn.kind, layers, isChecked: false, preview: undefined };
}

function isMetadata({ kind }: Node["layers"][number]): boolean {
  return kind === "metadata";
}
