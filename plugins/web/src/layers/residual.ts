// A `residual` layer adds wavelet detail to what a method drew (docs/format.md, section 9).

import { addTo, type Canvas, type Planes } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { synthesise } from "../coding/wavelet/lifting.js";
import { readPyramid } from "../coding/wavelet/pyramid.js";
import { priors } from "../generated/wavelet.js";

/** Add a `residual` layer to `planes`, in place. The payload must not be empty. */
export function addResidual(payload: Uint8Array, planes: Planes, canvas: Canvas): void {
  const coder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const { coefficients, turn } = readPyramid(coder, canvas);
  coder.finish();
  for (const plane of coefficients) synthesise(plane, canvas);
  turn(coefficients);
  for (const [channel, plane] of planes.entries()) addTo(plane, coefficients[channel]);
}
