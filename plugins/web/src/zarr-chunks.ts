// A zarr chunk is decoded here, and put back in the order and with the fill values of its array.

import { decodeSamples, fromHalves } from "./decode.js";
import { GWError } from "./errors.js";
import { info } from "./info.js";
import { type Dtype, isFloat, newSamples, type Samples, sampleBytes } from "./layout.js";
import { nodataStepper } from "./picture/nodata.js";
import { asWords, fillWhere, sampleMaker } from "./picture/values.js";

export interface ChunkKind {
  dataType: Dtype;
  shape: number[];
  fillValue: number | bigint | boolean | string | null;
}

/** A chunk may demand this much further work per cell, in the unit of `Limits.work`. */
const WORK_PER_CELL = 2e-6;

export function codecFor(kind: ChunkKind, BoolArray: new (buffer: ArrayBuffer) => unknown) {
  return {
    kind: "array_to_bytes",
    encode(): never {
      throw new Error("the gw codec only reads; write with the Python package");
    },
    async decode(bytes: Uint8Array) {
      const { dataType, shape } = kind;
      const samples = await decodeChunk(bytes, kind);
      const numbers = dataType === "float16" ? fromHalves(samples as Uint16Array) : samples;
      return { data: dataType === "bool" ? new BoolArray(samples.buffer) : numbers, shape, stride: stridesOf(shape) };
    },
  };
}

/** Return a chunk's cells in the array's own axis order, with any fill values put back. */
async function decodeChunk(bytes: Uint8Array, { dataType, shape, fillValue }: ChunkKind): Promise<Samples> {
  const size = shape.reduce((product, length) => product * length, 1);
  const limits = { pixels: size, frames: size, work: 2 + WORK_PER_CELL * size };
  const axes = [...shape.keys()];
  const { zarr_axes: order = axes, zarr_fill: fills } = (await info(bytes, { frame: 0, limits })).metadata;
  if (!Array.isArray(order) || order.length !== axes.length || !axes.every((axis) => order.includes(axis))) {
    throw new GWError(`this chunk's zarr_axes is no order of ${shape.length} axes`);
  }
  const cellsOf = async (file: Uint8Array, dtype: Dtype) => {
    const found = await decodeSamples(file, { limits });
    if (found.samples.length === size && found.dtype === dtype) return restoreAxisOrder(found.samples, shape, order);
    throw new GWError(`this chunk holds ${found.shape} of ${found.dtype}, where ${shape} of ${dtype} belongs`);
  };
  const cells = await cellsOf(bytes, dataType);
  if (fills instanceof Uint8Array) {
    const fill = asSample(fillValue ?? 0, dataType);
    const stepOff = nodataStepper({ dtype: dataType, channels: 1 });
    for (let cell = 0; cell < size; cell++) stepOff(cells, cell, fill);
    if (fills.length) fillWhere(cells, (await cellsOf(fills, "bool")) as Uint8Array, fill);
  }
  return cells;
}

function asSample(value: number | bigint | boolean | string, dtype: Dtype): Samples {
  const sample = newSamples(dtype, 1);
  sample[0] = sampleBytes(dtype) === 8 && !isFloat(dtype) ? BigInt(value) : sampleMaker(dtype)(Number(value));
  return sample;
}

function stridesOf(shape: number[]): number[] {
  return shape.map((_, axis) => shape.slice(axis + 1).reduce((product, length) => product * length, 1));
}

/** Return the cells rearranged into the array's axis order. `order` lists the axes as they are stored. */
function restoreAxisOrder(stored: Samples, shape: number[], order: number[]): Samples {
  if (order.every((axis, place) => axis === place)) return stored;
  const cells = stored.slice();
  const [target, source] = [asWords(cells), asWords(stored)];
  const strides = stridesOf(shape);
  for (let from = 0; from < source.length; from++) {
    let to = 0;
    for (let place = order.length - 1, rest = from; place >= 0; rest = Math.floor(rest / shape[order[place--]])) {
      to += (rest % shape[order[place]]) * strides[order[place]];
    }
    target[to] = source[from];
  }
  return cells;
}
