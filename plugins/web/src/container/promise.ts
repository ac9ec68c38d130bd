// Section 2, "The promise".

import { damaged, unknown } from "../errors.js";
import type { FieldReader } from "./fields.js";

const TARGETS = ["quality", "bpp", "max_bytes", "psnr", "max_error"] as const;
const LEAST_EXPONENT = -9;
const AS_FLOAT = 15; // This code in place of an exponent says that the value follows as a 64-bit float.

/** The name and value of the option that a file was saved with. */
export type Target = [(typeof TARGETS)[number], number];

/** What a file says about how faithful it is to the picture that was saved. */
export interface FilePromise {
  readonly isExact: boolean;
  readonly target: Target | undefined;
}

export function readPromise(fields: FieldReader): FilePromise {
  const isExact = fields.bits(1) === 1;
  const kind = fields.escaped(3);
  if (kind > TARGETS.length) throw unknown("a kind of target");
  const exponent = fields.bits(4);
  const digits = fields.bits(15);
  const value = exponent === AS_FLOAT ? readFloat(fields) : Number(`${digits}e${exponent + LEAST_EXPONENT}`);
  if (!(value >= 0 && value < Infinity)) throw damaged("its target is negative or not finite");
  return { isExact, target: kind ? [TARGETS[kind - 1], value] : undefined };
}

function readFloat(fields: FieldReader): number {
  return new DataView(Uint8Array.from({ length: 8 }, () => fields.bits(8)).buffer).getFloat64(0);
}
