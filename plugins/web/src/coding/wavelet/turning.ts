// Three colour planes are changed to another basis by a matrix, which the format calls turning (docs/format.md,
// section 9).

import { kernel, type Loaded } from "./kernel.js";

export interface Matrix {
  readonly rows: readonly (readonly number[])[];
  readonly divisor: number;
}

/** `turn` needs this many bytes of spare memory for its matrix. */
export const MATRIX_BYTES = 36;

export function turn({ address, planeBytes, spare }: Loaded, { rows, divisor }: Matrix): void {
  new Float32Array(kernel.memory.buffer, spare).set(rows.flat().map((entry) => entry / divisor));
  kernel.turn(address, planeBytes, spare);
}

/** Return the rotation matrix of the quaternion (32, x, y, z). */
export function rotation(x: number, y: number, z: number): Matrix {
  const w = 32;
  return {
    rows: [
      [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
      [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
      [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ],
    divisor: w * w + x * x + y * y + z * z,
  };
}
