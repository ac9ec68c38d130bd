// A correction fits its weights by least squares, separately in each cell of columns (docs/format.md, section 13,
// "Predicting a sample").

import { clamp, f32 } from "../../numbers.js";

// The format fixes all the constants in this file.
export const TAPS = 24;
export const CELL_WIDTH = 16;

/** The last row of a cell's equations, which is their right-hand side, starts at this index. */
const TARGETS = TAPS * TAPS;
const EQUATIONS = TARGETS + TAPS;
/** Each end of the picture is padded with this many cells of zeros. */
const OUTSIDE = 2;
const DECAY = f32(0.85);
const FLOOR = 2 ** -40;
const RIDGE = f32(1.0001);
const SWEEPS = 3;

export class Cells {
  /** `weights` belongs to the cell that was entered last, and `allWeights` holds those of every cell. */
  readonly weights = new Float32Array(TAPS);
  private readonly allWeights: Float32Array;
  private readonly equations: Float32Array;
  private readonly system = new Float32Array(EQUATIONS);
  private cell = OUTSIDE;

  constructor(width: number) {
    const count = Math.ceil(width / CELL_WIDTH) + 2 * OUTSIDE;
    this.allWeights = new Float32Array(count * TAPS);
    this.equations = new Float32Array(count * EQUATIONS);
  }

  /** Make a cell the current one, and refit its weights. */
  enter(cell: number): void {
    this.cell = cell + OUTSIDE;
    this.pool();
    this.solve();
    this.allWeights.set(this.weights, this.cell * TAPS);
  }

  /** Add one sample to the current cell's equations, weighted by `trust`. */
  add(features: Float32Array, target: number, trust: number): void {
    const { equations } = this;
    for (let row = 0, at = this.cell * EQUATIONS; row <= TAPS; row++, at += TAPS) {
      const factor = f32((row < TAPS ? features[row] : target) * trust);
      if (factor === 0) continue;
      for (let tap = 0; tap < TAPS; tap++) equations[at + tap] += f32(features[tap] * factor);
    }
  }

  /** Sum the equations of the current cell and its neighbours into `system`, and then decay the cell's own. */
  private pool(): void {
    const { equations, system } = this;
    for (let index = 0, at = this.cell * EQUATIONS; index < EQUATIONS; index++, at++) {
      const near = f32(equations[at - EQUATIONS] + equations[at + EQUATIONS]);
      const far = f32(equations[at - 2 * EQUATIONS] + equations[at + 2 * EQUATIONS]);
      system[index] = f32(equations[at] + near) + f32(far * 0.5);
      equations[at] = f32(equations[at] * DECAY) + FLOOR;
    }
  }

  /** Improve the weights by Gauss–Seidel iteration, keeping the residual in the right-hand side. */
  private solve(): void {
    const { system, weights, allWeights } = this;
    for (let tap = 0, at = this.cell * TAPS; tap < TAPS; tap++, at++) {
      system[tap * (TAPS + 1)] = f32(system[tap * (TAPS + 1)] * RIDGE) + 8;
      weights[tap] = f32(allWeights[at] + allWeights[at - TAPS]) * 0.5;
      this.addToResidual(tap, -weights[tap]);
    }
    for (let sweep = 0; sweep < SWEEPS; sweep++) {
      for (let tap = 0; tap < TAPS; tap++) {
        const weight = clamp(f32(weights[tap] + f32(system[TARGETS + tap] / system[tap * (TAPS + 1)])), -8, 8);
        this.addToResidual(tap, f32(weights[tap] - weight));
        weights[tap] = weight;
      }
    }
  }

  private addToResidual(row: number, factor: number): void {
    const { system } = this;
    for (let tap = 0; tap < TAPS; tap++) system[TARGETS + tap] += f32(system[row * TAPS + tap] * factor);
  }
}
