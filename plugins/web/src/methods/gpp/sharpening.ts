// When a `gpp` layer (docs/format.md, section 8) is enlarged, its edges are redrawn so that they stay sharp.

import type { Planes, Size, Viewport } from "../../canvas.js";
import { clamp } from "../../numbers.js";
import { type Quadratic, valueAt } from "./painting.js";

/** Pixels at these offsets vote, along each axis. A wider window would give smoother edges, but take more time. */
const SIDES = [-2, -1, 0, 1, 2];
const TAPS = SIDES.length;

export interface Partition extends Size {
  readonly labels: Int32Array;
  readonly quadratics: Quadratic[][];
  /** Each pixel is blurred by this radius. The array is null if every edge is sharp. */
  readonly radii: Uint8Array | null;
}

/** A footprint gives the piece's rows (or columns) that are nearest to one row (or column) of the result. */
interface Footprint {
  readonly centre: number;
  readonly pixels: number[];
  readonly weights: number[];
}

/**
 * Redraw resampled planes in place, wherever regions meet without a blur. The nearest pixels vote for their regions,
 * which rounds off the pixels' corners, and the winner's polynomial is evaluated.
 */
export function sharpenEdges(planes: Planes, partition: Partition, viewport: Viewport): void {
  const rows = footprints(viewport.top, viewport.stepY, viewport.height, partition.height);
  const columns = footprints(viewport.left, viewport.stepX, viewport.width, partition.width);
  const ballot = new Ballot(partition, Math.max(viewport.stepX, viewport.stepY));
  let at = 0;
  for (const row of rows) {
    for (const column of columns) {
      if (ballot.isContested(row, column)) ballot.redraw(planes, at, row, column);
      at++;
    }
  }
}

function footprints(start: number, step: number, count: number, length: number): Footprint[] {
  return Array.from({ length: count }, (_, index) => {
    const centre = start + (index + 0.5) * step - 0.5;
    const nearest = Math.round(centre);
    const bell = SIDES.map((side) => (1 - ((nearest + side - centre) / (TAPS / 2)) ** 2) ** 2);
    const total = bell.reduce((sum, weight) => sum + weight);
    return {
      centre,
      pixels: SIDES.map((side) => clamp(nearest + side, 0, length - 1)),
      weights: bell.map((weight) => weight / total),
    };
  });
}

/** Return, for each pixel, the share of the weight around it that lies in other regions. */
function isolationOf({ labels, height, width }: Partition): Float32Array {
  const isolation = new Float32Array(labels.length);
  const columns = footprints(0, 1, width, width);
  let at = 0;
  for (const row of footprints(0, 1, height, height)) {
    for (const column of columns) {
      for (let y = 0; y < TAPS; y++) {
        for (let x = 0; x < TAPS; x++) {
          if (labels[row.pixels[y] * width + column.pixels[x]] === labels[at]) continue;
          isolation[at] += row.weights[y] * column.weights[x];
        }
      }
      at++;
    }
  }
  return isolation;
}

/** A ballot decides which region a pixel of the result belongs to, by a vote of the nearest pixels of the piece. */
class Ballot {
  private readonly isolation: Float32Array;
  private readonly regions = new Int32Array(TAPS * TAPS);
  private readonly votes = new Float64Array(TAPS * TAPS);
  private candidates = 0;

  /**
   * Set up the voting. Regions within `margin` of the winner's vote share a pixel, which smooths an edge over about one
   * pixel of the result.
   */
  constructor(
    private readonly partition: Partition,
    private readonly margin: number,
  ) {
    this.isolation = isolationOf(partition);
  }

  isContested(row: Footprint, column: Footprint): boolean {
    return this.isolation[row.pixels[TAPS >> 1] * this.partition.width + column.pixels[TAPS >> 1]] > 0;
  }

  redraw(planes: Planes, at: number, row: Footprint, column: Footprint): void {
    const sharpness = this.count(row, column);
    const total = this.keepLeaders();
    for (let channel = 0; channel < planes.length; channel++) {
      let sum = 0;
      for (let index = 0; index < this.candidates; index++) {
        const quadratic = this.partition.quadratics[this.regions[index]][channel];
        sum += this.votes[index] * valueAt(quadratic, column.centre, row.centre);
      }
      planes[channel][at] += sharpness * (sum / total - planes[channel][at]);
    }
  }

  /** Count each region's votes, and return the share of the voters' weight that is not blurred. */
  private count(row: Footprint, column: Footprint): number {
    const { labels, radii, width } = this.partition;
    const { regions, votes } = this;
    let sharpness = 0;
    this.candidates = 0;
    for (let y = 0; y < TAPS; y++) {
      for (let x = 0; x < TAPS; x++) {
        const pixel = row.pixels[y] * width + column.pixels[x];
        const weight = row.weights[y] * column.weights[x];
        let index = 0;
        while (index < this.candidates && regions[index] !== labels[pixel]) index++;
        if (index === this.candidates) votes[this.candidates++] = 0;
        regions[index] = labels[pixel];
        // An isolated pixel's vote counts for more, since thin regions would otherwise be outvoted.
        votes[index] += weight / (1 - this.isolation[pixel]);
        if (!radii?.[pixel]) sharpness += weight;
      }
    }
    return sharpness;
  }

  /** Reduce each region's votes to its lead over the cut-off below the winner, and return their sum. */
  private keepLeaders(): number {
    const { votes, candidates } = this;
    let most = 0;
    for (let index = 0; index < candidates; index++) most = Math.max(most, votes[index]);
    let total = 0;
    for (let index = 0; index < candidates; index++) {
      votes[index] = Math.max(votes[index] - most + Math.min(this.margin, most), 0);
      total += votes[index];
    }
    return total;
  }
}
