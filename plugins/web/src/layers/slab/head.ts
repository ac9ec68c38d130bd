// Section 14, "The head", and what the four kinds have in common.

import type { RangeDecoder } from "../../coding/range-decoder.js";
import { damaged } from "../../errors.js";
import { newSamples, type Samples } from "../../layout.js";
import type { Meter } from "../../limits.js";
import { type Keying, type KeyPlane, keyPlanes, readNumber, storeKeys } from "../keys.js";
import type { Sheet } from "../sheet.js";

/** The slice in hand, and those before it that may be looked at. */
export const SLICES_HELD = 3;
export const NUMBER_BITS = 33;
export const LEAST_KEY = -(2 ** 31);
export const MOST_KEY = 2 ** 31 - 1;

export interface Slab {
  readonly decoder: RangeDecoder;
  readonly sheet: Sheet;
  readonly depth: number;
  readonly keying: Keying;
  readonly meter: Meter;
}

export interface SliceReader {
  /** The next slice that is coded. */
  read(): Samples;
  /** Checks the layer's end. */
  finish(): void;
}

/** For each slice, the coded slice that it is a copy of, or itself. */
export function readOriginals(decoder: RangeDecoder, depth: number): number[] {
  const originals = [0];
  for (let slice = 1, back = 0; slice < depth; slice++) {
    back = Math.min(decoder.magnitude([16 * Math.min(back, 2)]), slice);
    originals.push(back > 0 ? originals[slice - back] : slice);
  }
  return originals;
}

/** The number from which the count of ids comes. */
export function readIdNumber({ decoder, depth, sheet }: Slab): number {
  const number = readNumber(decoder, NUMBER_BITS);
  if (number > depth * sheet.pixels + 2) throw damaged("a slab has more ids than pixels");
  return number;
}

export function slabPlanes(keying: Keying): KeyPlane[] {
  const planes = keyPlanes(keying);
  return [...planes.filter(({ part }) => part === "upper"), ...planes.filter(({ part }) => part !== "upper")];
}

export function blankSlice({ keying: { layout }, sheet }: Slab): Samples {
  return newSamples(layout.dtype, sheet.pixels * layout.channels);
}

/** The keys may be changed. */
export function storeSlabKeys(keys: Int32Array, plane: KeyPlane, keying: Keying, samples: Samples): void {
  if (keying.layout.dtype === "uint32") for (let pixel = 0; pixel < keys.length; pixel++) keys[pixel] ^= LEAST_KEY;
  storeKeys(keys, plane, keying, samples);
}
