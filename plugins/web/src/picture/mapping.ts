// A mapping turns a group's planes of floats into samples (docs/format.md, section 3, "From planes to samples").

import type { Planes } from "../canvas.js";
import { type Palette, paletteOf } from "../container/anatomy.js";
import { FieldReader } from "../container/fields.js";
import type { ChannelGroup } from "../container/layout-fields.js";
import type { Node } from "../container/node.js";
import { damaged } from "../errors.js";
import { type Layout, newSamples, type Samples, sampleBytes } from "../layout.js";
import { clamp, f32 } from "../numbers.js";
import { setColourBytes } from "../strip-kernel.js";
import { integerRange, numberReader, readSamples, sampleMaker } from "./values.js";

export interface Mapping {
  readonly planeCount: number;
  /** Painting costs this much work per sample of a plane. */
  readonly work: number;
  /** Set the group's channels of every pixel in `samples`. The planes may be overwritten. */
  paint(planes: Planes, samples: Samples): void;
}

/** Opponent colours are scaled by 1/√3, 1/√2 and 1/√6. The format fixes these values. */
const [LIGHT, WARM, PURPLE] = [3, 2, 6].map((square) => f32(1 / Math.sqrt(square)));
const NOT_OPPONENT = ["YCbCr", "LAB", "HSV"];
/** A transparent palette colour is compared as if it lay over this magenta. The format fixes this value. */
const CLEAR_COLOUR = [255, 0, 255];

export function mappingOf(piece: Node, group: ChannelGroup, range?: Uint8Array, values?: Uint8Array): Mapping {
  const { layout } = piece;
  if (!values) return linearMapping(layout, group, range);
  const table = readTable(values, layout, group.count);
  const palette = group.first === 0 ? paletteOf(piece) : undefined;
  return palette ? paletteMapping(layout, table, palette) : tableMapping(layout, group, table);
}

/** Return the mapping that scales planes linearly to the range of the samples. */
function linearMapping(layout: Layout, group: ChannelGroup, range: Uint8Array | undefined): Mapping {
  const { dtype, channels } = layout;
  const isOpponent = group.count === 3 && !NOT_OPPONENT.includes(layout.mode);
  const ends = range ? readRange(range, layout) : [0, 255];
  const [low, high] = group.isAlpha ? integerRange(dtype).map(Number) : ends;
  const unit = (high / 2 - low / 2) / 127.5;
  const toSample = sampleMaker(dtype);
  const setValues = (plane: Float32Array, samples: Samples, first: number) => {
    for (let pixel = 0; pixel < plane.length; pixel++) {
      samples[first + pixel * channels] = toSample(
        2 * Math.min(low / 2 + levelOf(plane[pixel]) * (unit / 2), high / 2),
      );
    }
  };
  const paint = (planes: Planes, samples: Samples) => {
    if (dtype === "uint8" && isOpponent) return setColourBytes(planes, samples as Uint8Array, group.first);
    if (dtype === "uint8" && group.count === 1) return setBytes(planes[0], samples as Uint8Array, group.first);
    if (isOpponent) toPrimaries(planes);
    for (const [channel, plane] of planes.entries()) setValues(plane, samples, group.first + channel);
  };
  return { planeCount: group.count, work: 4, paint };
}

/** Return the mapping in which one plane selects an entry of the `values` table. */
function tableMapping({ channels }: Layout, group: ChannelGroup, table: Samples): Mapping {
  const last = table.length / group.count - 1;
  const paint = ([plane]: Planes, samples: Samples) => {
    for (let pixel = 0; pixel < plane.length; pixel++) {
      const entry = (levelOf(plane[pixel]) * (last / 255) + 0.5) | 0;
      for (let channel = 0; channel < group.count; channel++) {
        samples[pixel * channels + group.first + channel] = table[entry * group.count + channel];
      }
    }
  };
  return { planeCount: 1, work: 4 * group.count, paint };
}

/** Return the mapping that gives each pixel the palette index in `table` whose colour is nearest. */
function paletteMapping({ channels }: Layout, table: Samples, palette: Palette): Mapping {
  const looks = Int32Array.from(Array.from(table as Uint8Array, (index) => lookOf(palette, index)).flat());
  const paint = (planes: Planes, samples: Samples) => {
    const bytes = new Uint8Array(3 * planes[0].length);
    setColourBytes(planes, bytes, 0);
    for (let pixel = 0; pixel < planes[0].length; pixel++) {
      samples[pixel * channels] = table[nearest(looks, bytes[3 * pixel], bytes[3 * pixel + 1], bytes[3 * pixel + 2])];
    }
  };
  return { planeCount: 3, work: 4 + table.length / 3, paint };
}

function lookOf({ channels, colours }: Palette, index: number): number[] {
  const alpha = channels === 4 ? (colours[4 * index + 3] ?? 0) : 255;
  return CLEAR_COLOUR.map((clear, channel) =>
    Math.floor(((colours[channels * index + channel] ?? 0) * alpha + clear * (255 - alpha)) / 255),
  );
}

function nearest(looks: Int32Array, red: number, green: number, blue: number): number {
  let best = 0;
  let least = 1 << 20;
  for (let at = 0; at < looks.length; at += 3) {
    const distance = (looks[at] - red) ** 2 + (looks[at + 1] - green) ** 2 + (looks[at + 2] - blue) ** 2;
    if (distance < least) [best, least] = [at / 3, distance];
  }
  return best;
}

/** Convert three planes from opponent colours to red, green and blue, in place. */
function toPrimaries([first, second, third]: Planes): void {
  for (let pixel = 0; pixel < first.length; pixel++) {
    const light = f32(first[pixel] * LIGHT);
    const warm = f32(second[pixel] * WARM);
    const purple = f32(third[pixel] * PURPLE);
    const sum = f32(light + purple);
    first[pixel] = sum + warm;
    second[pixel] = f32(light - purple) - purple;
    third[pixel] = sum - warm;
  }
}

function setBytes(plane: Float32Array, bytes: Uint8Array, first: number): void {
  const channels = (bytes.length / plane.length) | 0;
  for (let pixel = 0, at = first; pixel < plane.length; pixel++, at += channels) {
    const raised = f32(plane[pixel] + 128.5);
    if (raised >= 255) bytes[at] = 255;
    else bytes[at] = raised > 0 ? raised | 0 : 0;
  }
}

function levelOf(value: number): number {
  return clamp(value + 128, 0, 255);
}

function readRange(payload: Uint8Array, { dtype }: Layout): number[] {
  const reader = new FieldReader(payload);
  const stored = readSamples(reader, dtype, 2);
  const ends = [0, 1].map((at) => numberReader(dtype)(stored, at));
  const isInOrder = dtype === "float16" ? ends[0] <= ends[1] : stored[0] <= stored[1];
  if (reader.left || !ends.every(Number.isFinite) || !isInOrder)
    throw damaged("its range is not two finite values in order");
  return ends;
}

function readTable(payload: Uint8Array, { dtype }: Layout, channels: number): Samples {
  const [least, most] = integerRange(dtype);
  const values: bigint[] = [];
  for (const reader = new FieldReader(payload); reader.left; ) {
    const change = reader.bigVarint();
    const value = (values[values.length - channels] ?? 0n) + (change & 1n ? -(change + 1n) / 2n : change / 2n);
    if (value < least || value > most) throw damaged("its table has a value that does not fit its type");
    values.push(value);
  }
  if (!values.length || values.length % channels) throw damaged("its table of values is not of whole pixels");
  if (values.length / channels > Number(most - least + 1n) ** Math.min(channels, 8)) {
    throw damaged("its table has more values than its type has");
  }
  const table = newSamples(dtype, values.length);
  for (const [at, value] of values.entries()) table[at] = sampleBytes(dtype) === 8 ? value : Number(value);
  return table;
}
