// The `bandelet` method codes wavelets that follow a flow of directions (docs/format.md, section 10).

import type { ReadMethod } from "../canvas.js";
import { readPyramid } from "../coding/wavelet/pyramid.js";
import { readFlow } from "./bandelet/flow.js";
import { synthesiseAlongFlow } from "./bandelet/synthesis.js";

/** The method costs this much work per sample, on top of the pyramid's own. */
const WORK_PER_SAMPLE = 10;

export const read: ReadMethod = (payload, canvas) => {
  canvas.meter.spend(WORK_PER_SAMPLE * canvas.height * canvas.width * canvas.channels);
  const { squares, coder } = readFlow(payload, canvas);
  const pyramid = readPyramid(coder, canvas);
  coder.finish();
  return {
    render() {
      const planes = pyramid.coefficients;
      for (const plane of planes) synthesiseAlongFlow(plane, canvas, squares);
      pyramid.turn(planes);
      return planes;
    },
  };
};
