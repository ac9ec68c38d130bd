// The layers of one group of channels are combined into planes (docs/format.md, section 3, step 1). Each layer's code
// is loaded only when a file first needs it.

import { blankPlanes, type Canvas, type Drawing, type Planes, type ReadMethod, type Size } from "../canvas.js";
import type { GroupLayers, Method } from "../container/anatomy.js";
import { FieldReader } from "../container/fields.js";
import { damaged } from "../errors.js";
import type { Dtype, Samples } from "../layout.js";
import type { Meter } from "../limits.js";
import { readSamples } from "./values.js";

/** Holes are pixels that all take one `value`. `where` is 1 at those pixels. */
export interface Holes {
  readonly value: Samples;
  readonly where: Uint8Array;
}

const READERS: Record<Method, () => Promise<{ read: ReadMethod }>> = {
  gw: () => import("../methods/gw.js"),
  bsp: () => import("../methods/bsp.js"),
  gpp: () => import("../methods/gpp.js"),
  bandelet: () => import("../methods/bandelet.js"),
  dpcm: () => import("../methods/dpcm.js"),
};

export async function loadBitmap(payload: Uint8Array, size: Size, meter: Meter): Promise<Uint8Array> {
  return (await import("../layers/bitmap.js")).readBitmap(payload, size, meter);
}

/** Read a `nodata`, `holes` or `mask` layer, or return undefined if there is no payload. */
export async function loadHoles(
  payload: Uint8Array | undefined,
  dtype: Dtype,
  channels: number,
  size: Size,
  meter: Meter,
): Promise<Holes | undefined> {
  if (!payload) return undefined;
  const reader = new FieldReader(payload);
  return { value: readSamples(reader, dtype, channels), where: await loadBitmap(reader.rest(), size, meter) };
}

export async function drawingOf(layers: GroupLayers, canvas: Canvas, depth?: number): Promise<Drawing> {
  if (layers.drawing.length) return (await READERS[layers.method]()).read(layers.drawing, canvas, depth);
  return { render: () => blankPlanes(canvas, canvas.channels), renderAt: (size) => blankPlanes(size, canvas.channels) };
}

/** Return a group's planes, with all its layers applied. `hidden` has the bitmaps of any holes and any mask. */
export async function planesOf(layers: GroupLayers, canvas: Canvas, hidden: Uint8Array[]): Promise<Planes> {
  if (layers.perceptual) return (await import("../layers/perceptual.js")).readPerceptual(layers.perceptual, canvas);
  const planes = (await drawingOf(layers, canvas)).render();
  if (layers.restoration) {
    (await import("../layers/restoration.js")).restore(layers.restoration, layers.drawing, planes, canvas);
  }
  if (layers.edges) {
    if (planes.length > 1) throw damaged("it has an edges layer over colour");
    const missing = hidden.length ? hidden.reduce((one, other) => one.map((bit, at) => bit | other[at])) : null;
    planes[0] = (await import("../layers/edges.js")).moveEdges(layers.edges, planes[0], missing, canvas);
  }
  await addDetail(layers, planes, canvas);
  return planes;
}

/** Add a group's `atoms` and `residual` layers to `planes`, in place. */
export async function addDetail({ atoms, residual }: GroupLayers, planes: Planes, canvas: Canvas): Promise<void> {
  if (atoms?.length) (await import("../layers/atoms.js")).addAtoms(atoms, planes, canvas);
  if (residual?.length) (await import("../layers/residual.js")).addResidual(residual, planes, canvas);
}
