// Section 9: `residual`.

import { addTo, type Canvas, type Planes } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { synthesise } from "../coding/wavelet/lifting.js";
import { readPyramid } from "../coding/wavelet/pyramid.js";
import { priors } from "../generated/wavelet.js";

/** The payload is not empty. */
export function addResidual(payload: Uint8Array, planes: Planes, canvas: Canvas): void {
  const coder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const { coefficients, turn } = readPyramid(coder, canvas);
  coder.finish();
  for (const plane of coefficients) synthesise(plane, canvas);
  turn(coefficients);
  for (const [channel, plane] of planes.entries()) addTo(plane, coefficients[channel]);
}
