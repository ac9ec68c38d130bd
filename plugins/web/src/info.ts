import { anatomyOf, type Method, type Palette, paletteOf } from "./container/anatomy.js";
import { FieldReader } from "./container/fields.js";
import { type Bytes, type Slice, StoredFile } from "./container/file.js";
import type { Metadata } from "./container/metadata.js";
import { Mosaic, shrinkage } from "./container/mosaic.js";
import { INDEXES, type Node, payloadOf } from "./container/node.js";
import { piecesOf } from "./container/patches.js";
import type { Target } from "./container/promise.js";
import { areAlike, type ReadOptions, shapeOf } from "./decode.js";
import { damaged } from "./errors.js";
import { type Dtype, fromHalf, type Mode } from "./layout.js";
import { turnedSize } from "./picture/orientation.js";
import { nodataOf } from "./picture/piece.js";

/** A file, or one frame of it. Where frames differ, what is said of a picture is of the first. */
export interface Info {
  /** Of what `decode` gives; empty if the frames make no one array. */
  shape: number[];
  dtype: Dtype;
  width: number;
  height: number;
  channels: number;
  /** What the channels mean: Pillow's name, or "channels". */
  mode: Mode;
  labels: boolean;
  palette: Palette | undefined;
  /** The value of the holes, for each channel. */
  nodata: (number | bigint)[] | undefined;
  /** In the whole file. */
  frames: number;
  stack: "frames" | "volume" | undefined;
  /** How many times smaller each stored overview is. */
  overviews: number[];
  methods: Method[];
  fileSize: number;
  /** Bytes in headers and in each kind of layer. A frame has its slab's. */
  parts: Record<string, number>;
  /** A frame's own is laid over the file's. */
  metadata: Metadata;
  /** Whether every bit of what was saved comes back. Many files from before release 2.0 cannot tell. */
  exact: boolean | undefined;
  /** The target that was asked for, such as `["max_error", 2]`, if the file records one. */
  target: Target | undefined;
}

/** Describes a .gw file without decoding it. */
export async function info(bytes: Bytes, { frame, limits }: ReadOptions = {}): Promise<Info> {
  const file = new StoredFile(bytes, limits);
  const { top } = file;
  const slice = frame === undefined ? undefined : file.frame(frame);
  const slabs = slice ? [slice.slab] : file.slabs();
  const pieces = slabs.flatMap(piecesOf);
  const { layout } = slabs[0];
  const size = turnedSize(slabs[0], top.orientation);
  const nodata = nodataOf(pieces[0]);
  const stack = top.kind === "frames" || top.kind === "volume" ? top.kind : undefined;
  const isWhole = !(slice && stack);
  return {
    shape: areAlike(slabs) ? [...(slice ? [] : file.axes), ...shapeOf(size, layout)] : [],
    ...size,
    dtype: layout.dtype,
    channels: layout.channels,
    mode: layout.mode,
    labels: layout.labels,
    palette: paletteOf(pieces[0]),
    nodata: nodata && (layout.dtype === "float16" ? Array.from(nodata as Uint16Array, fromHalf) : [...nodata]),
    frames: file.frames,
    stack,
    overviews: Array.from({ length: new Mosaic(slabs[0]).overviews }, (_, number) => shrinkage(number)),
    methods: [...new Set(pieces.flatMap((piece) => anatomyOf(piece).groups.map((group) => group.method)))],
    fileSize: file.size,
    parts: partsOf(isWhole && stack ? [top] : [], slabs, pieces, isWhole ? file.size : slabs[0].length),
    metadata: await metadataOf(file, slice),
    exact: top.promise ? top.promise.isExact : pieces.some(isApproximation) ? false : undefined,
    target: top.promise?.target,
  };
}

/** Returns whether a piece has geometry with no correction over it, which only a lossy save writes. */
function isApproximation(piece: Node): boolean {
  const { groups, whole } = anatomyOf(piece);
  return groups.length > 0 && !whole.correction;
}

export async function metadataOf({ top, axes, meter }: StoredFile, slice?: Slice): Promise<Metadata> {
  let metadata = {};
  for (const payload of [payloadOf(top, "metadata"), slice && axes.length ? ownMetadata(slice) : undefined]) {
    if (!payload) continue;
    // Assigning would let a key "__proto__" set the prototype.
    metadata = { ...metadata, ...(await (await import("./container/metadata.js")).readMetadata(payload, meter)) };
  }
  return metadata;
}

function ownMetadata({ slab, z }: Slice): Uint8Array | undefined {
  const payload = payloadOf(slab, "metadata");
  if (!payload || slab.depth === 1) return payload;
  const reader = new FieldReader(payload);
  const payloads = Array.from({ length: slab.depth }, () => reader.varint()).map((length) => reader.bytes(length));
  if (reader.left) throw damaged("the metadata of its slices is not as long as it says");
  return payloads[z].length ? payloads[z] : undefined;
}

function partsOf(stacks: Node[], slabs: Node[], pieces: Node[], size: number): Record<string, number> {
  const parts: Record<string, number> = { header: size };
  const count = (name: string, length: number) => {
    parts[name] = (parts[name] ?? 0) + length;
    parts.header -= length;
  };
  for (const node of [...stacks, ...slabs.filter((slab) => INDEXES.includes(slab.kind)), ...pieces]) {
    for (const { kind, payload } of node.layers)
      if (kind !== "places" && !INDEXES.includes(kind)) count(kind, payload.length);
  }
  for (const mosaic of slabs.map((slab) => new Mosaic(slab))) {
    for (let number = 0; number < mosaic.overviews; number++) count("overviews", mosaic.overview(number).length);
  }
  return parts;
}
