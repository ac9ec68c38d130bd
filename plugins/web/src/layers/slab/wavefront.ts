// A `wavefront` layer codes up to 32 rows at once (docs/format.md, section 14). This module lays out the memory of
// kernel/wavefront.ts, which reads the planes.

import { fromBase64 } from "../../base64.js";
import { untrained, wrongEnd } from "../../coding/range-decoder.js";
import { base64 } from "../../generated/wavefront.js";
import type { Samples } from "../../layout.js";
import type { Slab, SliceReader } from "./head.js";
import { Scales } from "./scales.js";
import { between, fillTables, type Model, readModel } from "./wavefront-models.js";

type Address = "WEIGHTS" | "SIZE_WEIGHTS" | "TAPS" | "STATES" | "WORKSPACE";

interface Kernel extends Record<Address | "STEP_BYTES", { readonly value: number }> {
  memory: WebAssembly.Memory;
  openLayer(height: number, width: number, lanes: number, precision: number, data: number): void;
  setPrediction(taps: number, threshold: number, least: number, greatest: number, hides: boolean, hole: number): void;
  setContexts(perOctave: number, first: number, levels: number, split: number, tables: number): void;
  setReference(exists: boolean, offset: number): void;
  blankSteps(cells: number, steps: number): void;
  readPlane(cells: number, steps: number, values: number, end: number): number;
  storeBytes(values: number, keys: number, span: number, bytes: number, stride: number): void;
}

// The format fixes these taps. Each is two neighbours, as rows up and columns to the right.
// biome-ignore format: a table
const OWN_PAIRS = [
  [1, 0, 1, -1], [1, -1, 0, -1], [1, 1, 1, 0], [0, -2, 0, -1], [2, 0, 1, 0], [2, 1, 1, 1], [1, -2, 1, -1], [1, 2, 1, 1],
];
// biome-ignore format: a table
const REFERENCE_PAIRS = [
  [0, 0, 0, -1], [1, 0, 1, -1], [1, -1, 0, -1], [-1, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 0], [-1, -1, -1, 0], [-1, 1, -1, 0],
];
/** So many blank steps before and after a plane keep the neighbours of all its steps inside its memory. */
const BLANK_STEPS = 9;
/** One step reads at most 41 bits per lane, so with these zeros after the bits a check per step is enough. */
const SPARE_BYTES = 256;
const PAGE_BYTES = 65536;
/** A step costs this much work, mostly for its memory. */
const WORK_PER_STEP = 400;
const WORK_PER_SLOT = 4;
const WORK_PER_PLANE = 5000;

const compiled = new WebAssembly.Module(fromBase64(base64));
/**
 * A finished reader's kernel is kept for the next, if it has at most so many bytes. Touching fresh memory takes a third
 * of the time of a decode.
 */
const MAX_SPARE_KERNEL_BYTES = 1 << 26;
const spareKernels: Kernel[] = [];

/** Each reader has a kernel of its own, since it keeps earlier planes there while other files are decoded. */
export class Wavefront implements SliceReader {
  private readonly kernel = spareKernels.pop() ?? (new WebAssembly.Instance(compiled).exports as unknown as Kernel);
  private readonly scales: Scales;
  private readonly models: Model[];
  private readonly cycle: number;
  private readonly lanes: number;
  private readonly steps: number;
  /** Memory holds the cells of so many planes, which it uses in turn. */
  private readonly held: number;
  private readonly planeBytes: number;
  private readonly addresses: { values: number; cells: number; tables: number[]; keys: number; bytes: number };
  /** If this is set, the kernel makes the samples itself, which spares a photograph a quarter of its time. */
  private readonly isBytes: boolean;
  private allocated = this.kernel.WORKSPACE.value;
  private done = 0;
  private position = 0;

  constructor(
    private readonly slab: Slab,
    private readonly data: Uint8Array,
  ) {
    const { decoder, meter, codedSlices } = slab;
    const { height, width, pixels } = slab.sheet;
    this.scales = new Scales(slab);
    const count = codedSlices * this.scales.coded.length;
    this.cycle = this.scales.coded.length > 4 ? 1 : this.scales.coded.length;
    this.lanes = Math.min(32, height, Math.floor(width / 3) + 1, Math.floor((count * pixels) / 512) + 1);
    this.steps = Math.ceil(height / this.lanes) * (width + 4) + 3 * ((height - 1) % this.lanes);
    this.held = Math.min(count, this.cycle + 2);
    this.planeBytes = (this.steps + 2 * BLANK_STEPS) * this.kernel.STEP_BYTES.value;
    meter.spend(WORK_PER_STEP * this.steps * this.held);

    decoder.models = untrained(240, 32768);
    const precision = between(decoder, 7, 12);
    this.models = Array.from({ length: Math.min(count, 2 * this.cycle) }, (_, number) => this.readModel(number));
    decoder.finish();
    const slots = this.models.map(({ roots }) => roots.length << precision);
    meter.spend(WORK_PER_SLOT * slots.reduce((sum, each) => sum + each));

    const stream = this.allocate(data.length + SPARE_BYTES);
    const { dtype, channels } = slab.keying.layout;
    const { coded } = this.scales;
    this.isBytes = dtype === "uint8" && coded.length === channels && coded.every(({ span }) => span < 256);
    this.addresses = {
      keys: this.allocate(256),
      bytes: this.allocate(this.isBytes ? pixels * channels : 0),
      values: this.allocate(4 * pixels),
      cells: this.allocate(this.held * this.planeBytes) + BLANK_STEPS * this.kernel.STEP_BYTES.value + 16,
      tables: slots.map((each) => this.allocate(4 * each)),
    };
    const { buffer } = this.kernel.memory;
    for (const [number, model] of this.models.entries()) {
      fillTables(model, precision, new Int32Array(buffer, this.addresses.tables[number]));
    }
    new Uint8Array(buffer, stream, data.length + SPARE_BYTES).fill(0, data.length).set(data);
    this.kernel.openLayer(height, width, this.lanes, precision, stream);
  }

  read(): Samples {
    this.slab.meter.spend(this.scales.coded.length * (WORK_PER_PLANE + WORK_PER_STEP * this.steps));
    return this.isBytes ? this.readBytes() : this.scales.assemble(() => this.readPlane(this.done++));
  }

  finish(): void {
    const states = new Int32Array(this.kernel.memory.buffer, this.kernel.STATES.value, this.lanes);
    if (this.position < 8 * this.data.length || states.some((state) => state !== 0)) throw wrongEnd();
    if (this.kernel.memory.buffer.byteLength <= MAX_SPARE_KERNEL_BYTES) spareKernels[0] = this.kernel;
  }

  private readBytes(): Samples {
    const { values, keys, bytes } = this.addresses;
    const { coded } = this.scales;
    const memory = new Uint8Array(this.kernel.memory.buffer);
    for (const { channel, low, span, table } of coded) {
      this.readPlane(this.done++);
      memory.set(table ?? Array.from({ length: span + 1 }, (_, value) => low + value), keys);
      this.kernel.storeBytes(values, keys, span, bytes + channel, coded.length);
    }
    return memory.slice(bytes, bytes + coded.length * this.slab.sheet.pixels);
  }

  private readModel(number: number): Model {
    const planes = this.scales.coded.filter((_, place) => place % this.cycle === number % this.cycle);
    const least = planes.reduce((low, plane) => Math.min(low, plane.least), Infinity);
    const greatest = planes.reduce((high, plane) => Math.max(high, plane.greatest), -Infinity);
    return readModel(this.slab.decoder, number, this.cycle, least, greatest);
  }

  /** Return the address of so many bytes of the kernel's memory. Growing the memory detaches earlier views. */
  private allocate(bytes: number): number {
    const address = 64 * Math.ceil(this.allocated / 64);
    this.allocated = address + bytes;
    const lack = this.allocated - this.kernel.memory.buffer.byteLength;
    if (lack > 0) this.kernel.memory.grow(Math.ceil(lack / PAGE_BYTES));
    return address;
  }

  private readPlane(plane: number): Int32Array {
    const { kernel, addresses } = this;
    const stepBytes = kernel.STEP_BYTES.value;
    const cells = addresses.cells + (plane % this.held) * this.planeBytes;
    this.useModel(plane);
    kernel.blankSteps(cells - BLANK_STEPS * stepBytes, BLANK_STEPS);
    kernel.blankSteps(cells + this.steps * stepBytes, BLANK_STEPS);
    this.position = kernel.readPlane(cells, this.steps, addresses.values, 8 * this.data.length) >>> 0;
    if (this.position > 8 * this.data.length) throw wrongEnd();
    return new Int32Array(kernel.memory.buffer, addresses.values, this.slab.sheet.pixels);
  }

  private useModel(plane: number): void {
    const { kernel, held } = this;
    const number = Math.min(plane, this.cycle + (plane % this.cycle));
    const { least, greatest, hole, references, threshold, weights, sizeWeights, ...contexts } = this.models[number];
    const offsets = references.map(
      ({ back }) => ((Math.max(plane - back, 0) % held) - (plane % held)) * this.planeBytes,
    );
    const cellAt = (up: number, right: number) => (right - 3 * up) * kernel.STEP_BYTES.value - 4 * up;
    const aimed = (pairs: number[][], offset: number) =>
      pairs.flatMap((pair) => [offset + cellAt(pair[0], pair[1]), offset + cellAt(pair[2], pair[3])]);
    const taps = references.flatMap((each, index) => aimed(REFERENCE_PAIRS.slice(0, each.taps), offsets[index]));

    const { buffer } = kernel.memory;
    new Int32Array(buffer, kernel.TAPS.value).set([...aimed(OWN_PAIRS, 0), ...taps]);
    new Int16Array(buffer, kernel.WEIGHTS.value).set(weights);
    new Float32Array(buffer, kernel.SIZE_WEIGHTS.value).set(sizeWeights);
    kernel.setPrediction(OWN_PAIRS.length + taps.length / 2, threshold, least, greatest, hole !== null, hole ?? 0);
    const { perOctave, firstLevel, levels, splitLevels } = contexts;
    kernel.setContexts(perOctave, firstLevel, levels, splitLevels, this.addresses.tables[number]);
    kernel.setReference(references.length > 0, offsets[0] ?? 0);
  }
}
