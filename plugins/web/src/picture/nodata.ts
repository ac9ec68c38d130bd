// Section 3, step 3: no pixel but a hole has the value of `nodata`.

import { isFloat, type Layout, newSamples, type Samples, sampleBytes } from "../layout.js";
import { endsOf, numberReader } from "./values.js";

type CellLayout = Pick<Layout, "dtype" | "channels">;

/** What it returns changes one pixel, and only if all its channels equal the value. */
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
  const next = BigInt(nodata[0]) + (BigInt(nodata[0]) === endsOf(dtype)[1] ? -1n : 1n);
  return sampleBytes(dtype) === 8 ? next : Number(next);
}

/** One less in its bits is a float's neighbour towards 0. */
function nextFloat({ dtype }: CellLayout, nodata: Samples): number | bigint {
  const next = newSamples(dtype, 8 / sampleBytes(dtype));
  const bits = new BigUint64Array(next.buffer);
  next[0] = nodata[0];
  bits[0] = numberReader(dtype)(nodata, 0) === 0 ? 1n : bits[0] - 1n;
  return next[0];
}
