// A file's promise records how faithful it is to what was saved (docs/format.md, section 2, "The promise").

import { damaged, unknown } from "../errors.js";
import type { FieldReader } from "./fields.js";

const TARGETS = ["quality", "bpp", "max_bytes", "psnr", "max_error", "relative_error", "noise_error"] as const;
/** This number in place of a target stands for `max_error` with a value for each channel. */
const BY_CHANNEL = TARGETS.length + 1;
const MAX_CHANNELS = 4096;
/** The stored exponent counts up from this power of ten. The format fixes this value. */
const MIN_EXPONENT = -9;
/** An exponent field with this value means that the target's value follows as a 64-bit float. */
const AS_FLOAT = 15;

/** A target is the name and value of the option that a file was saved with. */
export type Target = [(typeof TARGETS)[number], number | number[]];

/** A camera's noise has the variance gain × max(value − offset, 0) + read². */
export type Noise = [gain: number, offset: number, read: number];

/** A file's promise says whether it is exact, and which target it was saved with. */
export interface FilePromise {
  readonly isExact: boolean;
  readonly target: Target | undefined;
  readonly noise?: Noise;
}

export function readPromise(fields: FieldReader): FilePromise {
  const isExact = fields.bits(1) === 1;
  const kind = fields.escaped(3);
  if (kind > BY_CHANNEL) throw unknown("a kind of target");
  if (kind === BY_CHANNEL) {
    const length = fields.escaped(2) + 1;
    if (length > MAX_CHANNELS) throw damaged(`its target is for over ${MAX_CHANNELS} channels`);
    return { isExact, target: ["max_error", Array.from({ length }, () => readValue(fields))] };
  }
  const value = readValue(fields);
  const target: Target | undefined = kind ? [TARGETS[kind - 1], value] : undefined;
  if (target?.[0] !== "noise_error") return { isExact, target };
  return { isExact, target, noise: [readValue(fields), readValue(fields, -Infinity), readValue(fields)] };
}

function readValue(fields: FieldReader, least = 0): number {
  const exponent = fields.bits(4);
  const digits = fields.bits(15);
  const value = exponent === AS_FLOAT ? readFloat(fields) : Number(`${digits}e${exponent + MIN_EXPONENT}`);
  if (!(Number.isFinite(value) && value >= least)) throw damaged("its target is negative or not finite");
  return value;
}

function readFloat(fields: FieldReader): number {
  return new DataView(Uint8Array.from({ length: 8 }, () => fields.bits(8)).buffer).getFloat64(0);
}
