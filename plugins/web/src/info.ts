import { anatomyOf, type Method, type Palette, paletteOf } from "./container/anatomy.js";
import { type Bytes, StoredFile } from "./container/file.js";
import type { Metadata } from "./container/metadata.js";
import { Mosaic, shrinkage } from "./container/mosaic.js";
import { INDEXES, type Node } from "./container/node.js";
import { metadataOf } from "./container/notes.js";
import { piecesOf } from "./container/patches.js";
import type { Noise, Target } from "./container/promise.js";
import { areAlike, type ReadOptions, shapeOf } from "./decode.js";
import { type Dtype, fromHalf, type Mode } from "./layout.js";
import { orientedSize } from "./picture/orientation.js";
import { nodataOf } from "./picture/piece.js";

/** `Info` describes a file, or one frame of it. If frames differ, the picture's fields describe the first frame. */
export interface Info {
  /** `decode` returns an array of this shape. The shape is empty if the frames do not form one array. */
  shape: number[];
  dtype: Dtype;
  width: number;
  height: number;
  channels: number;
  /** The mode says what the channels mean. It is Pillow's name, such as "RGB", or "channels" for no set meaning. */
  mode: Mode;
  /** The samples are labels if they identify things, as in a segmentation, and do not measure them. */
  labels: boolean;
  palette: Palette | undefined;
  /** Pixels that have no data (holes) take this value, which has one number per channel. */
  nodata: (number | bigint)[] | undefined;
  /** The whole file has this many frames, even if only one was asked about. */
  frames: number;
  stack: "frames" | "volume" | undefined;
  /** Each stored overview (a reduced copy of the picture) is this many times smaller than the picture. */
  overviews: number[];
  methods: Method[];
  fileSize: number;
  /** The headers and each kind of layer take this many bytes. A frame reports those of the slab that holds it. */
  parts: Record<string, number>;
  /** `preview` needs this many bytes from the start of the file. It is undefined if there is no preview. */
  previewBytes: number | undefined;
  /** A frame's own metadata overrides the file's, key by key. */
  metadata: Metadata;
  /** A file is exact if every saved bit comes back. Many files from before release 2.0 cannot tell. */
  exact: boolean | undefined;
  /** The file was saved with this target, such as `["max_error", 2]`. It is undefined if the file records none. */
  target: Target | undefined;
  /** A target of `noise_error` was met for this noise. */
  noise: Noise | undefined;
}

/** Describe a .gw file without decoding its pixels. */
export async function info(bytes: Bytes, { frame, limits }: ReadOptions = {}): Promise<Info> {
  const file = new StoredFile(bytes, limits);
  const { top } = file;
  const slice = frame === undefined ? undefined : file.frame(frame);
  const slabs = slice ? [slice.slab] : file.slabs();
  const pieces = slabs.flatMap(piecesOf);
  const { layout } = slabs[0];
  const size = orientedSize(slabs[0], top.orientation);
  const nodata = nodataOf(pieces[0]);
  const stack = top.kind === "frames" || top.kind === "volume" ? top.kind : undefined;
  const isWhole = !(slice && stack);
  const preview = isWhole ? top.preview : undefined;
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
    parts: partsOf(isWhole && stack ? [top] : [], slabs, pieces, isWhole ? file.size : slabs[0].length, preview),
    previewBytes: top.preview && file.size - top.body.length,
    metadata: await metadataOf(file, slice),
    exact: top.promise ? top.promise.isExact : pieces.some(isApproximation) ? false : undefined,
    target: top.promise?.target,
    noise: top.promise?.noise,
  };
}

/** Return whether a piece has geometry with no correction over it, which only a lossy save writes. */
function isApproximation(piece: Node): boolean {
  const { groups, whole } = anatomyOf(piece);
  return groups.length > 0 && !whole.correction;
}

/** Return the bytes in each kind of layer. Whatever remains of `size` is counted as "header". */
function partsOf(
  stacks: Node[],
  slabs: Node[],
  pieces: Node[],
  size: number,
  preview?: Uint8Array,
): Record<string, number> {
  const parts: Record<string, number> = { header: size };
  const count = (name: string, length: number) => {
    parts[name] = (parts[name] ?? 0) + length;
    parts.header -= length;
  };
  if (preview) count("preview", preview.length);
  for (const node of [...stacks, ...slabs.filter((slab) => INDEXES.includes(slab.kind)), ...pieces]) {
    for (const { kind, payload } of node.layers)
      if (kind !== "places" && !INDEXES.includes(kind)) count(kind, payload.length);
  }
  for (const mosaic of slabs.map((slab) => new Mosaic(slab))) {
    for (let number = 0; number < mosaic.overviews; number++) count("overviews", mosaic.overview(number).length);
  }
  return parts;
}
