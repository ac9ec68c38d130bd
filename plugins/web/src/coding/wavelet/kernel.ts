// The wavelet kernel is WebAssembly built from kernel/, which describes its functions (docs/format.md,
// sections 9 and 16).

import { instantiateKernel } from "../../base64.js";
import type { Planes } from "../../canvas.js";
import { base64 } from "../../generated/kernel.js";

type Constant = { readonly value: number };
type Transform = (plane: number, stride: number, height: number, width: number, spare: number) => void;

interface Kernel {
  memory: WebAssembly.Memory;
  WORKSPACE: Constant;
  WEIGHTS: Constant;
  LOW_GAIN: Constant;
  HIGH_GAIN: Constant;
  liftFactor(lift: number): number;
  merge: Transform;
  split: Transform;
  turn(planes: number, bytes: number, matrix: number): void;
  squareLight(planes: number, bytes: number): void;
  unsquareLight(planes: number, bytes: number): void;
  maskingBytes(rows: number, columns: number): number;
  findMasking(
    luma: number,
    planeBytes: number,
    stride: number,
    rows: number,
    columns: number,
    level: number,
    ofChroma: boolean,
    spare: number,
  ): void;
  scaleBand(band: number, stride: number, rows: number, columns: number, step: number): void;
  startBand(band: number, scale: number): void;
  startBlock(y: number, blockX: number, codedNeighbours: number): void;
  zeroOutput(x: number): number;
  excessOutput(x: number): number;
  signOutput(x: number): number;
  endRow(y: number): void;
}

const PAGE_BYTES = 65536;

export const kernel = instantiateKernel<Kernel>(base64);
/** The workspace starts at this address. It serves one task at a time, and holds whatever the last task left. */
export const WORKSPACE = kernel.WORKSPACE.value;

/** Grow the workspace to at least `bytes`, and return the kernel's memory. Growing it detaches earlier views. */
export function reserve(bytes: number): ArrayBuffer {
  const lack = WORKSPACE + bytes - kernel.memory.buffer.byteLength;
  if (lack > 0) kernel.memory.grow(Math.ceil(lack / PAGE_BYTES));
  return kernel.memory.buffer;
}

/** `Loaded` locates planes that lie end to end in the workspace. */
export interface Loaded {
  readonly address: number;
  readonly planeBytes: number;
  /** Free memory starts at this address, after the planes. */
  readonly spare: number;
}

/** Copy planes into the workspace, call `change` on them there, and copy the results back. */
export function changePlanes(planes: Planes, spareBytes: number, change: (loaded: Loaded) => void): void {
  const planeBytes = 16 * Math.ceil(planes[0].length / 4);
  const memory = reserve(planes.length * planeBytes + spareBytes);
  const copies = planes.map((plane, index) => new Float32Array(memory, WORKSPACE + index * planeBytes, plane.length));
  for (const [index, copy] of copies.entries()) copy.set(planes[index]);
  change({ address: WORKSPACE, planeBytes, spare: WORKSPACE + planes.length * planeBytes });
  for (const [index, copy] of copies.entries()) planes[index].set(copy);
}
