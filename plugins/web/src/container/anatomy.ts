// A piece may have only certain layers, in a certain order (docs/format.md, section 3).

import { damaged } from "../errors.js";
import { hasPalette, isDiscrete, isFloat, pixelBytes } from "../layout.js";
import { groupsOf } from "./layout-fields.js";
import { invalidLayers, type Kind, type Node } from "./node.js";

const METHODS = ["gw", "bsp", "gpp", "bandelet", "dpcm"] as const;
const SLABS = ["labels", "screen", "predicted", "rice", "wavefront"] as const;

export type Method = (typeof METHODS)[number];
export type SlabKind = (typeof SLABS)[number];
export type Payloads = Partial<Record<Kind, Uint8Array>>;

/** A group of channels has these layers. `drawing` is the payload of its method's layer. */
export interface GroupLayers extends Payloads {
  method: Method;
  drawing: Uint8Array;
}

/** An anatomy sorts a piece's layers by the channels that they apply to. */
export interface Anatomy {
  /** The layers in `whole` apply to all channels. */
  readonly whole: Payloads;
  readonly groups: readonly GroupLayers[];
}

export interface Palette {
  /** Each colour has 3 bytes for RGB, or 4 for RGBA. */
  readonly channels: number;
  readonly colours: Uint8Array;
}

// The two patterns are the format's grammar of layers. In `PIECE`, "#" stands for one match of `GROUP`.
const GROUP = new RegExp(
  `(values )?(mask )?(bandelet restoration |(${METHODS.join("|")}) (perceptual |(edges )?(atoms )?(residual )?))`,
  "g",
);
const PIECE = new RegExp(
  `^((metadata )?(palette )?(range )?(kept )?((nodata |holes )?(specials )?(#+(correction )?|correction |raw )` +
    `|(nodata )?(${SLABS.join("|")}) |#+screen )|(palette )?kept )$`,
);

export function isSlab(kind: Kind): kind is SlabKind {
  return (SLABS as readonly Kind[]).includes(kind);
}

/** Throw if a piece, or a nest of patches, is larger than the format allows. */
export function checkSize({ width, height, depth, layout }: Node): void {
  const area = width * height;
  if (Math.max(width, height) > 2 ** 16 || area > 2 ** 23 || depth * area * pixelBytes(layout) > 2 ** 28) {
    throw damaged(`${depth} slices of ${width}x${height} pixels in one piece are past the limits`);
  }
}

/** Sort a piece's layers into groups, and throw if the format does not allow them together. */
export function anatomyOf(piece: Node): Anatomy {
  checkSize(piece);
  const kinds = piece.layers.map((layer) => layer.kind);
  const counts: number[] = [];
  const outline = `${kinds.join(" ")} `.replace(GROUP, (group) => {
    counts.push(group.split(" ").length - 1);
    return "#";
  });
  if (!PIECE.test(outline)) throw invalidLayers(kinds);

  const others = [...piece.layers];
  const first = outline.split("#")[0].split(" ").length - 1;
  const groups = counts.map((count) => {
    const layers = others.splice(first, count);
    const [{ kind, payload }] = layers.filter((layer) => (METHODS as readonly Kind[]).includes(layer.kind));
    return { ...byKind(layers), method: kind as Method, drawing: payload };
  });
  const anatomy = { whole: byKind(others), groups };
  if (!suitsPiece(anatomy, piece)) throw invalidLayers(kinds);
  return anatomy;
}

export function paletteOf({ layout, palette }: Node): Palette | undefined {
  if (!hasPalette(layout) || !palette) return undefined;
  const count = (palette.length - 1) / palette[0];
  if ((palette[0] !== 3 && palette[0] !== 4) || !Number.isInteger(count) || count < 1 || count > 256) {
    throw damaged("its palette is not 1 to 256 colours");
  }
  return { channels: palette[0], colours: palette.slice(1) };
}

function byKind(layers: Node["layers"]): Payloads {
  return Object.fromEntries(layers.map((layer) => [layer.kind, layer.payload]));
}

/** Return whether a piece's layers agree with its layout, palette and depth. */
function suitsPiece({ whole, groups }: Anatomy, { layout, palette, depth, kind }: Node): boolean {
  const isDrawn = groups.length > 0;
  return (
    (!isDrawn || groups.length === groupsOf(layout).length) &&
    (hasPalette(layout) ? palette !== undefined : !whole.palette) &&
    Boolean(whole.range) === (isDrawn && layout.dtype !== "uint8" && !isDiscrete(layout)) &&
    (isFloat(layout.dtype) ? !groups.some((group) => group.values) : !whole.specials) &&
    !(isDrawn && isDiscrete(layout) && !groups[0].values) &&
    (depth === 1 || (isSlab(kind) && !isDrawn))
  );
}
