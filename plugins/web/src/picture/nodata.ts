// Only a hole may have the `nodata` value, so any other pixel that decodes to it is moved off it (docs/format.md,
// section 3, step 3).

import { isFloat, type Layout, newSamples, type Samples, sampleBytes } from "../layout.js";
import { integerRange, numberReader } from "./values.js";

type CellLayout = Pick<Layout, "dtype" | "channels">;

/** Return a function that nudges one pixel's first channel, if all of that pixel's channels equal `nodata`. */
export function nodataStepper(layout: CellLayout): (samples: Samples, pixel: number, nodata: Samples) => void {
  const { channels, dtype } = layout;
  const read = dtype === "float16" ? numberReader(dtype) : (samples: Samples, at: number) => samples[at];
  return (samples, pixel, nodata) => {
    for (let channel = 0; channel < channels; channel++) {
      if (read(samples, pixel * channels + channel) !== read(nodata, channel)) return;
    }
    samples[pixel * channels] = isFloat(dtype) ? nextFloat(layout, nodata) : nextInteger(layout, nodata);
  };
}

function nextInteger({ dtype }: CellLayout, nodata: Samples): number | bigint {
  const next = BigInt(nodata[0]) + (BigInt(nodata[0]) === integerRange(dtype)[1] ? -1n : 1n);
  return sampleBytes(dtype) === 8 ? next : Number(next);
}

/** Return the float next to `nodata` towards 0, by subtracting 1 from its bits. From 0, step up instead. */
function nextFloat({ dtype }: CellLayout, nodata: Samples): number | bigint {
  const next = newSamples(dtype, 8 / sampleBytes(dtype));
  const bits = new BigUint64Array(next.buffer);
  next[0] = nodata[0];
  bits[0] = numberReader(dtype)(nodata, 0) === 0 ? 1n : bits[0] - 1n;
  return next[0];
}
