// A `predicted` layer fits its weights by least squares, separately in each cell of columns (docs/format.md,
// section 14, "Weights").

import { clamp, f32 } from "../../numbers.js";
import { LANES } from "./neighbours.js";
import { dot, newVector } from "./vectors.js";

/** In a row of features, this lane holds the value that was to be predicted. */
export const TARGET_LANE = LANES - 1;

// The format fixes these values.
const CELL_WIDTH = 32;
const MAX_WAITING = 32;
const MATRIX = LANES * LANES;
const DECAY = f32(0.85);
const FLOOR = 2 ** -40;
const NEIGHBOUR_SHARE = f32(0.35);
const RIDGE = f32(1.00002);
const ITERATIONS = 5;
const NEGLIGIBLE = f32(1e-6);
const MAX_WEIGHT = 16;

export class Weights {
  /** `weights` holds the current cell's weights, and `allWeights` those of every cell. */
  private readonly weights = newVector();
  private readonly allWeights: Float32Array;
  private readonly moments: Float32Array;
  private cell = 0;
  /** Rows of features wait here to be added to the moments. Each is stored as one column of this matrix. */
  private readonly waiting = new Float32Array(LANES * MAX_WAITING);
  private waitingCount = 0;

  private readonly system = new Float32Array(MATRIX);
  private readonly inverseDiagonal = newVector();
  private readonly residual = newVector();
  private readonly scaledResidual = newVector();
  private readonly direction = newVector();
  private readonly product = newVector();

  constructor(width: number) {
    const cells = Math.ceil(width / CELL_WIDTH) + 2;
    this.allWeights = new Float32Array(cells * LANES);
    this.moments = new Float32Array(cells * MATRIX);
  }

  /** Return the weights for the next sample, which is in column `x`. They are refitted first if that is due. */
  at(x: number): Float32Array {
    const cell = Math.floor(x / CELL_WIDTH) + 1;
    if (cell !== this.cell || this.waitingCount === MAX_WAITING) {
      this.addWaitingRows();
      this.cell = cell;
      this.pool();
      this.solve();
    }
    return this.weights;
  }

  add(row: Float32Array): void {
    for (let lane = 0; lane < LANES; lane++) this.waiting[lane * MAX_WAITING + this.waitingCount] = row[lane];
    this.waitingCount++;
  }

  /**
   * Add the waiting rows to the current cell's moments. The moments are symmetric, so half are copied. Two sums are
   * computed at a time, to keep the processor busy.
   */
  private addWaitingRows(): void {
    const { moments, waiting, waitingCount } = this;
    const start = this.cell * MATRIX;
    for (let row = 0; row < LANES; row++) {
      for (let lane = row & ~1; lane < LANES; lane += 2) {
        const at = start + row * LANES + lane;
        let even = f32(f32(moments[at] * DECAY) + FLOOR);
        let odd = f32(f32(moments[at + 1] * DECAY) + FLOOR);
        for (let index = 0; index < waitingCount; index++) {
          const factor = waiting[row * MAX_WAITING + index];
          even = f32(even + f32(factor * waiting[lane * MAX_WAITING + index]));
          odd = f32(odd + f32(factor * waiting[(lane + 1) * MAX_WAITING + index]));
        }
        moments[at] = even;
        moments[at + 1] = odd;
      }
      for (let lane = 0; lane < (row & ~1); lane++)
        moments[start + row * LANES + lane] = moments[start + lane * LANES + row];
    }
    this.waitingCount = 0;
  }

  /**
   * Build the equations from the moments of this cell and its two neighbours. The target's lane is left at 0, here and
   * in every vector of the solver.
   */
  private pool(): void {
    const { moments, system } = this;
    for (let row = 0; row < LANES; row++) {
      for (let lane = 0, at = this.cell * MATRIX + row * LANES; lane < TARGET_LANE; lane++, at++) {
        system[row * LANES + lane] =
          moments[at] + f32(f32(moments[at - MATRIX] + moments[at + MATRIX]) * NEIGHBOUR_SHARE);
      }
    }
    for (let lane = 0; lane < TARGET_LANE; lane++) {
      system[lane * (LANES + 1)] = f32(system[lane * (LANES + 1)] * RIDGE) + 1;
      this.inverseDiagonal[lane] = 1 / system[lane * (LANES + 1)];
    }
  }

  private solve(): void {
    const { weights, allWeights, cell } = this;
    const before = Math.max(cell - 1, 1);
    for (let lane = 0; lane < TARGET_LANE; lane++) {
      weights[lane] = f32(allWeights[cell * LANES + lane] + allWeights[before * LANES + lane]) * 0.5;
    }
    this.descend();
    for (let lane = 0; lane < TARGET_LANE; lane++) {
      weights[lane] = Number.isNaN(weights[lane]) ? -MAX_WEIGHT : clamp(weights[lane], -MAX_WEIGHT, MAX_WEIGHT);
    }
    allWeights.set(weights, cell * LANES);
  }

  /** Improve the weights by conjugate gradients, with the diagonal as the preconditioner. */
  private descend(): void {
    const { weights, system, inverseDiagonal, residual, scaledResidual, direction, product } = this;
    this.multiply(weights);
    for (let lane = 0; lane < TARGET_LANE; lane++) {
      residual[lane] = system[TARGET_LANE * LANES + lane] - product[lane];
      direction[lane] = residual[lane] * inverseDiagonal[lane];
    }
    let energy = dot(residual, direction);
    for (let iteration = 0; iteration < ITERATIONS && energy > NEGLIGIBLE; iteration++) {
      this.multiply(direction);
      const curvature = dot(product, direction);
      if (!(curvature > NEGLIGIBLE)) return;
      const stride = f32(energy / curvature);
      for (let lane = 0; lane < TARGET_LANE; lane++) {
        weights[lane] += f32(direction[lane] * stride);
        residual[lane] -= f32(product[lane] * stride);
        scaledResidual[lane] = residual[lane] * inverseDiagonal[lane];
      }
      const remaining = dot(residual, scaledResidual);
      const carried = f32(remaining / energy);
      for (let lane = 0; lane < TARGET_LANE; lane++)
        direction[lane] = scaledResidual[lane] + f32(direction[lane] * carried);
      energy = remaining;
    }
  }

  private multiply(vector: Float32Array): void {
    const { system, product } = this;
    product.fill(0);
    for (let row = 0; row < TARGET_LANE; row++) {
      const factor = vector[row];
      for (let lane = 0; lane < TARGET_LANE; lane++) product[lane] += f32(system[row * LANES + lane] * factor);
    }
  }
}
