// A file's promise records how faithful it is to what was saved (docs/format.md, section 2, "The promise").

import { damaged, unknown } from "../errors.js";
import type { FieldReader } from "./fields.js";

const TARGETS = ["quality", "bpp", "max_bytes", "psnr", "max_error"] as const;
/** The stored exponent counts up from this power of ten. The format fixes this value. */
const MIN_EXPONENT = -9;
/** An exponent field with this value means that the target's value follows as a 64-bit float. */
const AS_FLOAT = 15;

/** A target is the name and value of the option that a file was saved with. */
export type Target = [(typeof TARGETS)[number], number];

/** A file's promise says whether it is exact, and which target it was saved with. */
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
  const value = exponent === AS_FLOAT ? readFloat(fields) : Number(`${digits}e${exponent + MIN_EXPONENT}`);
  if (!(value >= 0 && value < Infinity)) throw damaged("its target is negative or not finite");
  return { isExact, target: kind ? [TARGETS[kind - 1], value] : undefined };
}

function readFloat(fields: FieldReader): number {
  return new DataView(Uint8Array.from({ length: 8 }, () => fields.bits(8)).buffer).getFloat64(0);
}
