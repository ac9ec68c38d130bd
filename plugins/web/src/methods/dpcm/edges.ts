// Prediction of order 0 continues an edge from the coarser levels (docs/format.md, section 11).

import type { Size } from "../../canvas.js";
import { mergeLevel } from "../../coding/wavelet/lifting.js";
import { clamp, f32 } from "../../numbers.js";
import type { PlacedBand } from "./band.js";
import { CELL, isSteep, orderOf, slopeOf, type Tree } from "./trees.js";

// The format fixes the two filters and the three reaches.
const LOW_PASS = Float32Array.of(
  0.037828,
  -0.023849,
  -0.110624,
  0.377403,
  0.852699,
  0.377403,
  -0.110624,
  -0.023849,
  0.037828,
);
const HIGH_PASS = Float32Array.of(0, 0, 0.064539, -0.040689, -0.418092, 0.788486, -0.418092, -0.040689, 0.064539);
const FILTER_REACH = 4;
const SHARPENING_REACH = 4;
const SMOOTHING_REACH = 7;
// One cell needs a square of sharpened samples (the edge). That needs a wider area of smoothed samples (the line),
// which needs a still larger area of the level (the window).
const EDGE_SIDE = 2 * CELL - 1 + 2 * FILTER_REACH;
const LINE_WIDTH = EDGE_SIDE + 2 * SHARPENING_REACH;
const WINDOW_HEIGHT = EDGE_SIDE + 2 * SMOOTHING_REACH;
const WINDOW_WIDTH = LINE_WIDTH + 2 * SMOOTHING_REACH + 1;

/**
 * An edge predictor serves the bands of one level of one channel. It handles a shallow direction by transposing it into
 * a steep one.
 */
export class EdgePredictor {
  /** The enlarged picture is the level as it would be with zeros in its three bands. */
  private enlarged: Float32Array | undefined;
  private readonly window = new Float32Array(WINDOW_HEIGHT * WINDOW_WIDTH);
  private readonly columnPlaces = new Int32Array(WINDOW_WIDTH);
  private readonly line = new Float32Array(EDGE_SIDE * LINE_WIDTH);
  private readonly edge = new Float32Array(EDGE_SIDE * EDGE_SIDE);
  private readonly filtered = new Float32Array(EDGE_SIDE);

  addPredictions(band: PlacedBand, tree: Tree): void {
    tree.predictors.forEach((predictor, cell) => {
      if (orderOf(predictor) !== 0) return;
      const top = CELL * Math.floor(cell / tree.columns);
      const left = CELL * (cell % tree.columns);
      this.enlarged ??= enlargeLows(band);
      this.loadWindow(this.enlarged, band.level, top, left, isSteep(predictor));
      this.smoothAlong(slopeOf(predictor));
      this.sharpen();
      this.addToCell(band, top, left, isSteep(predictor));
    });
  }

  private loadWindow(enlarged: Float32Array, { height, width }: Size, top: number, left: number, steep: boolean): void {
    const { window, columnPlaces } = this;
    const firstRow = 2 * (steep ? top : left) - FILTER_REACH - SMOOTHING_REACH;
    const firstColumn = 2 * (steep ? left : top) - FILTER_REACH - SHARPENING_REACH - SMOOTHING_REACH;
    for (let x = 0; x < WINDOW_WIDTH; x++) {
      columnPlaces[x] = steep ? mirrored(firstColumn + x, width) : mirrored(firstColumn + x, height) * width;
    }
    for (let y = 0; y < WINDOW_HEIGHT; y++) {
      const row = steep ? mirrored(firstRow + y, height) * width : mirrored(firstRow + y, width);
      for (let x = 0; x < WINDOW_WIDTH; x++) window[y * WINDOW_WIDTH + x] = enlarged[row + columnPlaces[x]];
    }
  }

  private smoothAlong(slope: number): void {
    const { window, line } = this;
    line.fill(0);
    for (let along = -SMOOTHING_REACH; along <= SMOOTHING_REACH; along++) {
      const phase = (along * slope) & 7;
      const weight = (8 - Math.abs(along)) / 512;
      const leftWeight = f32(weight * (8 - phase));
      const rightWeight = f32(weight * phase);
      const corner = (SMOOTHING_REACH + along) * WINDOW_WIDTH + SMOOTHING_REACH + ((along * slope) >> 3);
      for (let y = 0, to = 0; y < EDGE_SIDE; y++) {
        for (let x = 0, from = corner + y * WINDOW_WIDTH; x < LINE_WIDTH; x++, from++) {
          line[to++] += f32(f32(window[from] * leftWeight) + f32(window[from + 1] * rightWeight));
        }
      }
    }
  }

  private sharpen(): void {
    const { line, edge } = this;
    for (let y = 0; y < EDGE_SIDE; y++) {
      for (let x = 0, at = y * LINE_WIDTH; x < EDGE_SIDE; x++, at++) {
        const before = line[at];
        const here = line[at + SHARPENING_REACH];
        const after = line[at + 2 * SHARPENING_REACH];
        const bulge = f32(here - f32(f32(before + after) * 0.5));
        const least = f32(Math.min(before, here, after) - here);
        const most = f32(Math.max(before, here, after) - here);
        edge[y * EDGE_SIDE + x] = here + f32(clamp(bulge, least, most) * 1.25);
      }
    }
  }

  private addToCell(band: PlacedBand, top: number, left: number, steep: boolean): void {
    const { edge, filtered } = this;
    const down = band.orientation === 0 ? LOW_PASS : HIGH_PASS;
    const across = band.orientation === 1 ? LOW_PASS : HIGH_PASS;
    for (let row = 0; row < CELL; row++) {
      for (let x = 0; x < EDGE_SIDE; x++) {
        filtered[x] = convolve(edge, 2 * row * EDGE_SIDE + x, EDGE_SIDE, steep ? down : across);
      }
      for (let column = 0; column < CELL; column++) {
        const y = top + (steep ? row : column);
        const x = left + (steep ? column : row);
        if (y >= band.height || x >= band.width) continue;
        band.array[(band.top + y) * band.stride + band.left + x] += convolve(
          filtered,
          2 * column,
          1,
          steep ? across : down,
        );
      }
    }
  }
}

function enlargeLows({ array, stride, level, lows }: PlacedBand): Float32Array {
  const enlarged = new Float32Array(level.height * level.width);
  for (let y = 0; y < lows.height; y++) {
    enlarged.set(array.subarray(y * stride, y * stride + lows.width), y * level.width);
  }
  mergeLevel(enlarged, level.width, level);
  return enlarged;
}

function mirrored(place: number, length: number): number {
  const period = 2 * (length - 1);
  const folded = Math.abs(place) % period;
  return Math.min(folded, period - folded);
}

function convolve(samples: Float32Array, first: number, step: number, taps: Float32Array): number {
  let sum = 0;
  for (let tap = 0; tap < taps.length; tap++) sum = f32(sum + f32(samples[first + tap * step] * taps[tap]));
  return sum;
}
