// Bands are read in the same way however a layer codes its individual coefficients (docs/format.md, section 9).

import { blankPlanes, type Canvas, type Planes } from "../../canvas.js";
import { type RangeDecoder, stepOf } from "../range-decoder.js";
import { allBands, type Band } from "./bands.js";
import { Blocks } from "./blocks.js";
import { BLOCK, ContextBuffers, type Family, markOf } from "./context-buffers.js";
import { kernel } from "./kernel.js";

// Each context of a band's flag has a range of models that starts at one of these indices. The format fixes these
// values.
const CODED_BY_OTHERS = 3537;
const CODED_BY_KIND = 3585;
const { startBlock, endRow } = kernel;

/** An open band is a coded band of one channel, while it is being read. */
export interface OpenBand {
  readonly band: Band;
  readonly channel: number;
  readonly kind: number;
  readonly set: number;
  readonly family: Family;
  /** The family's buffers lie in this memory. */
  readonly memory: Int16Array;
}

/** A level code says how a layer codes one quantised coefficient, which the format calls a level. */
export interface LevelCode {
  readonly weights: Int32Array;
  readonly step: number;
  /** Read the signed level at [y, x]. `odd` says which of the two quantisers is in use. */
  readLevel(open: OpenBand, y: number, x: number, odd: number): number;
}

export function stepAt(index: number): number {
  return stepOf(index) / 32;
}

export function readBands(coder: RangeDecoder, canvas: Canvas, code: LevelCode): Planes {
  const planes = blankPlanes(canvas, canvas.channels);
  const bands = allBands(canvas);
  const buffers = new ContextBuffers(bands, canvas.channels, code.weights);
  for (const [number, band] of bands.entries()) {
    if (band.height * band.width === 0) continue;
    for (const [channel, plane] of planes.entries()) {
      try {
        const kind = 6 * channel + band.scale;
        const others = othersCoded(buffers, channel, number);
        if (!coder.flag([CODED_BY_OTHERS + 16 * band.orientation + others, CODED_BY_KIND + kind])) continue;
        const set = 3 * Math.min(channel, 1) + band.orientation;
        const open = { band, channel, kind, set, family: buffers.open(channel, number, set), memory: buffers.memory };
        readBand(open, new Blocks(coder, open), code, plane, canvas.width);
      } catch (error) {
        if (!coder.hasRunOut) throw error;
      }
      if (!coder.hasRunOut) continue;
      // A truncated file ends in this band, so only the bands before it are kept.
      for (let y = band.top; y < band.top + band.height; y++) {
        plane.fill(0, y * canvas.width + band.left, y * canvas.width + band.left + band.width);
      }
      return planes;
    }
  }
  return planes;
}

function othersCoded(buffers: ContextBuffers, channel: number, number: number): number {
  const earlier = (bands: number) => Number(buffers.isCoded(channel, number - bands));
  return 8 * earlier(1) + 4 * earlier(2) + 2 * earlier(3) + Number(buffers.isCoded(channel - 1, number));
}

function readBand(open: OpenBand, blocks: Blocks, code: LevelCode, plane: Float32Array, stride: number): void {
  const { top, left, height } = open.band;
  for (let blockY = 0; blockY < blocks.down; blockY++) {
    const columns = blocks.codedIn(blockY);
    if (columns.length === 0) continue;
    for (let y = BLOCK * blockY; y < Math.min(BLOCK * (blockY + 1), height); y++) {
      readRow(open, blocks, columns, y, code, plane, (top + y) * stride + left);
      endRow(y);
    }
  }
}

function readRow(
  open: OpenBand,
  blocks: Blocks,
  columns: readonly number[],
  y: number,
  code: LevelCode,
  plane: Float32Array,
  start: number,
): void {
  const { memory, band, family } = open;
  const marks = family.own.marks + y * family.own.stride;
  let state = 0;
  let x = 0;
  for (const blockX of columns) {
    if (x !== BLOCK * blockX) state = 0;
    startBlock(y, blockX, blocks.codedNeighbours(y >> 3, blockX));
    const end = Math.min(BLOCK * (blockX + 1), band.width);
    for (x = BLOCK * blockX; x < end; x++) {
      const odd = state & 1;
      const level = code.readLevel(open, y, x, odd);
      state = (state >> 1) ^ (5 * odd) ^ (2 * (level & 1));
      if (level === 0) continue;
      const steps = 2 * level - ((odd * ((level >> 31) | 1)) | 0);
      memory[marks + x] = markOf(steps);
      plane[start + x] = steps * code.step;
    }
  }
}
