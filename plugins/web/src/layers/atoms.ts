// Section 15: the atoms layer.

import type { Canvas, Planes } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/atoms.js";
import { drawAtom } from "./atoms/drawing.js";
import { type Atom, readAtoms } from "./atoms/syntax.js";

const WORK_A_SAMPLE = 2;
const WORK_A_LATTICE_PIXEL = 200;

export function addAtoms(payload: Uint8Array, planes: Planes, canvas: Canvas): void {
  const { height, width, channels, meter } = canvas;
  const decoder = new RangeDecoder(payload, freshModels(priors), meter);
  const step = decoder.step();
  const atoms = readAtoms(decoder, payload.length, canvas);
  decoder.finish();
  meter.spend(atoms.reduce((work, atom) => work + workOf(atom), WORK_A_SAMPLE * height * width * channels));
  for (const atom of atoms) drawAtom(atom, step, planes, canvas);
}

function workOf({ across, along, bend }: Atom): number {
  return WORK_A_LATTICE_PIXEL * ((1 << (across + along + Math.abs(bend))) + 4);
}
