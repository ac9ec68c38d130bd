import type { Size } from "../canvas.js";
import { isSameSize, wholeOf } from "../container/boxes.js";
import { type Bytes, type Slice, StoredFile } from "../container/file.js";
import type { Metadata } from "../container/metadata.js";
import { Mosaic, shrinkage } from "../container/mosaic.js";
import type { Node } from "../container/node.js";
import { metadataOf } from "../container/notes.js";
import { firstPieceOf } from "../container/patches.js";
import type { ReadOptions } from "../decode.js";
import { pixelBytes, type Samples } from "../layout.js";
import { type Limits, type Meter, WORK_PER_RESULT_BYTE } from "../limits.js";
import { oriented, orientedRgba, orientedSize } from "../picture/orientation.js";
import { nextOf, slicesOf } from "../picture/slices.js";
import { rgbaOf } from "./colours.js";
import { canBeDrawn, cutsAt, hasTree, samplesAt } from "./geometry.js";
import { resampledRgba, viewportOver } from "./resample.js";

export interface DrawOptions extends ReadOptions {
  /**
   * Draw at this width, in pixels. Given only one of `width` and `height`, the picture keeps its proportions. Given
   * neither, it keeps its size.
   */
  width?: number;
  height?: number;
  /** Draw only this many levels of cuts, and no detail over them. A file with no cuts or preview is drawn in full. */
  depth?: number;
}

export interface Pixels extends Size {
  readonly data: Uint8ClampedArray<ArrayBuffer>;
  /** If this is true, asking for another size would return the same pixels. */
  readonly isForAnySize: boolean;
}

export interface Cuts extends Size {
  /** Each pixel holds 1 + the depth of the first cut that passes through it, or 0 if no cut does. */
  readonly data: Uint8Array<ArrayBuffer>;
  /** The whole tree has this depth, whatever `depth` was asked for. */
  readonly depth: number;
}

/**
 * The work budget grows by this much per pixel of a result whose size the caller chose. A higher value lets more
 * complex files be drawn large, but lets a costly file run for longer.
 */
const WORK_ALLOWED_PER_PIXEL = 2400;
/** An overview may be enlarged by up to this factor. A higher one decodes fewer pixels, but blurs the result. */
const MAX_OVERVIEW_ENLARGEMENT = 1.05;

/** A projector draws the frames of one file. If frames are asked for in order, no slice is decoded twice. */
export class Projector {
  /** The slices that are being decoded are kept, with the frame that they will yield next. */
  private inProgress: { frame: number; slices: AsyncGenerator<Samples, void> } | undefined;

  /** If `standIn` is given, that piece is drawn in place of the file's picture. */
  constructor(
    private readonly bytes: Bytes,
    private readonly limits?: Partial<Limits>,
    private readonly standIn?: Node,
  ) {}

  /**
   * Return one frame as RGBA. With `mayKeepSize`, a picture that would only be resampled is returned at its stored
   * size, for the caller to scale.
   */
  async pixels(options: DrawOptions, mayKeepSize = false): Promise<Pixels & { metadata: Metadata }> {
    const { depth, frame = 0 } = options;
    const { file, slice, size } = this.open(options);
    const { meter, top } = file;
    const metadata = await metadataOf(file, slice);
    const picture = depth === undefined ? coarsestFor(slice.slab, size) : await treeOf(file, slice, frame);
    const hasGeometry = canBeDrawn(picture, depth !== undefined);
    const isDrawn = hasGeometry && (depth !== undefined || !isSameSize(size, picture));
    const isResampled = !isDrawn && !mayKeepSize && !isSameSize(size, picture);
    const first = isDrawn ? size : picture;
    chargeForResult(first, picture, meter);
    if (isResampled) chargeForResult(size, picture, meter);
    const samples = isDrawn
      ? await samplesAt(picture, size, meter, depth)
      : await this.samples(frame, { ...slice, slab: picture }, meter);
    let data = rgbaOf(samples, firstPieceOf(picture), metadata.transparency);
    if (isResampled) data = resampledRgba(data, picture, viewportOver(picture, size), !picture.layout.labels);
    const stored = isResampled ? size : first;
    return {
      ...orientedSize(stored, top.orientation),
      data: orientedRgba(data, stored, top.orientation),
      metadata,
      isForAnySize: mayKeepSize && !hasGeometry && !new Mosaic(slice.slab).overviews,
    };
  }

  async cuts(options: DrawOptions): Promise<Cuts> {
    const { file, slice, size } = this.open(options);
    const { orientation } = file.top;
    chargeForResult(size, slice.slab, file.meter);
    const { data, depth } = await cutsAt(
      await treeOf(file, slice, options.frame ?? 0),
      size,
      file.meter,
      options.depth,
    );
    return { data: oriented(data, size, orientation), depth, ...orientedSize(size, orientation) };
  }

  /** Check the options and find the frame. The size returned is that of the result before it is oriented. */
  private open({ frame = 0, width, height, depth }: DrawOptions) {
    for (const [name, value, least] of [
      ["width", width, 1],
      ["height", height, 1],
      ["depth", depth, 0],
    ] as const) {
      if (value === undefined || (Number.isInteger(value) && value >= least)) continue;
      throw new RangeError(`${name} must be a whole number of at least ${least}, not ${value}`);
    }
    const file = new StoredFile(this.bytes, this.limits, this.standIn);
    const slice = file.frame(frame);
    const own = orientedSize(slice.slab, file.top.orientation);
    const scale = width ? width / own.width : height ? height / own.height : 1;
    const scaled = (side: number) => Math.max(Math.round(scale * side), 1);
    const size = { width: width ?? scaled(own.width), height: height ?? scaled(own.height) };
    // The file controls a side that follows from its proportions, so that side earns no more budget than a square's.
    const chosen = (width ?? height ?? 0) * (height ?? width ?? 0);
    file.meter.allow(WORK_ALLOWED_PER_PIXEL * Math.min(chosen, size.width * size.height));
    return { file, slice, size: orientedSize(size, file.top.orientation) };
  }

  private samples(frame: number, { slab, z }: Slice, meter: Meter): Promise<Samples> {
    const slices =
      z > 0 && this.inProgress?.frame === frame ? this.inProgress.slices : slicesOf(slab, wholeOf(slab), z, meter);
    this.inProgress = { frame: frame + 1, slices };
    return nextOf(slices);
  }
}

/** Return the picture whose cuts stand for a frame: the frame's own, or else the file's preview. */
async function treeOf({ top, frames }: StoredFile, { slab }: Slice, frame: number): Promise<Node> {
  const isPreviewed = top.preview && frame % frames === 0 && !hasTree(slab);
  return (isPreviewed && (await import("./stand-ins.js")).previewPiece(top)) || slab;
}

/** Check the limits and charge the meter, before a picture's samples and RGBA pixels are allocated at this size. */
function chargeForResult({ width, height }: Size, { layout }: Node, meter: Meter): void {
  meter.check("pixels", width * height);
  meter.spend(WORK_PER_RESULT_BYTE * width * height * (4 + pixelBytes(layout)));
}

/** Return the smallest stored overview that has about as many pixels as the result, or else the picture itself. */
function coarsestFor(picture: Node, size: Size): Node {
  const mosaic = new Mosaic(picture);
  const { stepX, stepY } = viewportOver(picture, size);
  for (let number = mosaic.overviews - 1; number >= 0; number--) {
    if (shrinkage(number) <= MAX_OVERVIEW_ENLARGEMENT * Math.min(stepX, stepY)) return mosaic.overview(number);
  }
  return picture;
}

/**
 * Return one frame, by default the first, as ImageData for a canvas. Geometry is drawn at the size asked for, so it
 * stays sharp.
 */
export async function toImageData(bytes: Bytes, options: DrawOptions = {}): Promise<ImageData> {
  const { data, width, height } = await new Projector(bytes, options.limits).pixels(options);
  // Node has no ImageData class, so it gets a plain object with the same fields.
  return typeof ImageData === "undefined"
    ? { data, width, height, colorSpace: "srgb" }
    : new ImageData(data, width, height);
}

/** Return a map of the cuts (the lines and arcs that divide the picture) in one frame, at the size asked for. */
export async function cuts(bytes: Bytes, options: DrawOptions = {}): Promise<Cuts> {
  return new Projector(bytes, options.limits).cuts(options);
}
