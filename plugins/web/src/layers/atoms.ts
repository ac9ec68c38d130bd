// An `atoms` layer adds small patches of waves to the planes (docs/format.md, section 15).

import type { Canvas, Planes } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/atoms.js";
import { drawAtom } from "./atoms/drawing.js";
import { type Atom, readAtoms } from "./atoms/syntax.js";

/** The layer costs this much work per sample, on top of its atoms. */
const WORK_PER_SAMPLE = 2;
/** An atom costs this much work per pixel of its lattice cell, which doubles with each rank and each step of bend. */
const WORK_PER_LATTICE_PIXEL = 200;

export function addAtoms(payload: Uint8Array, planes: Planes, canvas: Canvas): void {
  const { height, width, channels, meter } = canvas;
  const decoder = new RangeDecoder(payload, freshModels(priors), meter);
  const step = decoder.step();
  meter.spend(WORK_PER_SAMPLE * height * width * channels);
  for (const atom of readAtoms(decoder, payload.length, canvas)) {
    meter.spend(workOf(atom));
    drawAtom(atom, step, planes, canvas);
  }
  decoder.finish();
}

function workOf({ across, along, bend }: Atom): number {
  return WORK_PER_LATTICE_PIXEL * ((1 << (across + along + Math.abs(bend))) + 4);
}
