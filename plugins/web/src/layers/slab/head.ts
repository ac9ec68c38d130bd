// The five kinds of slab share these types, and the start of their header (docs/format.md, section 14, "The head").

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { newSamples, type Samples } from "../../layout.js";
import type { Meter } from "../../limits.js";
import { type Keying, type KeyPlane, keyPlanes, readNumber, storeKeys } from "../keys.js";
import type { Sheet } from "../sheet.js";

/** A buffer holds at most this many slices: the current one, and the earlier ones that give it context. */
export const SLICES_HELD = 3;
// The format fixes how long a number in the head may be, and the range of a key.
export const NUMBER_BITS = 33;
export const MIN_KEY = -(2 ** 31);
export const MAX_KEY = 2 ** 31 - 1;

export interface Slab {
  readonly decoder: RangeDecoder;
  readonly sheet: Sheet;
  readonly depth: number;
  /** So many of the slices are not copies of an earlier one. */
  readonly codedSlices: number;
  readonly keying: Keying;
  readonly meter: Meter;
}

export interface SliceReader {
  /** Decode the next slice that is not a copy. */
  read(): Samples;
  /** Throw unless the layer ends here. */
  finish(): void;
}

/** Return, for each slice, the index of the coded slice that it copies, or its own index if it is coded. */
export function readOriginals(decoder: RangeDecoder, depth: number): number[] {
  const originals = [0];
  for (let slice = 1, back = 0; slice < depth; slice++) {
    back = Math.min(decoder.magnitude([16 * Math.min(back, 2)]), slice);
    originals.push(back > 0 ? originals[slice - back] : slice);
  }
  return originals;
}

/** Read the number from which each kind of slab derives its count of ids. */
export function readIdNumber({ decoder, depth, sheet }: Slab): number {
  const number = readNumber(decoder, NUMBER_BITS);
  if (number > depth * sheet.pixels + 2) throw damaged("a slab has more ids than pixels");
  return number;
}

/** Return a slab's planes in coding order, in which all upper halves come first. */
export function slabPlanes(keying: Keying): KeyPlane[] {
  const planes = keyPlanes(keying);
  return [...planes.filter(({ part }) => part === "upper"), ...planes.filter(({ part }) => part !== "upper")];
}

export function blankSlice({ keying: { layout }, sheet }: Slab): Samples {
  return newSamples(layout.dtype, sheet.pixels * layout.channels);
}

/** Store one plane's keys in `samples`. `keys` may be overwritten. */
export function storeSlabKeys(keys: Int32Array, plane: KeyPlane, keying: Keying, samples: Samples): void {
  if (keying.layout.dtype === "uint32") for (let pixel = 0; pixel < keys.length; pixel++) keys[pixel] ^= MIN_KEY;
  storeKeys(keys, plane, keying, samples);
}
