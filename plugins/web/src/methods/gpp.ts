// The `gpp` method paints polynomials over regions that are enclosed by chains and straight splits (docs/format.md,
// section 8).

import type { Canvas, ReadMethod } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { resampled } from "../display/resample.js";
import { damaged } from "../errors.js";
import { priors } from "../generated/gpp.js";
import { blur, EdgeBands } from "./gpp/bands.js";
import { bordersAt, labelRegions } from "./gpp/borders.js";
import { ChainReader, type CheckCount } from "./gpp/chains.js";
import { findDomains } from "./gpp/domains.js";
import { readLevels } from "./gpp/levels.js";
import { paint } from "./gpp/painting.js";
import type { Region } from "./gpp/region.js";
import { sharpenEdges } from "./gpp/sharpening.js";
import { SplitReader } from "./gpp/splits.js";
import { buildWalls } from "./gpp/walls.js";

/** The lattice of the chains has one of these pitches, in quarter pixels. The format fixes these values. */
const CELLS = [4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128];
/** A layer may have this many chains per byte, and as many tree nodes. The format fixes this value. */
const PARTS_PER_BYTE = 16;
/** The method costs this much work per sample, on top of its flags and splits. */
const WORK_PER_SAMPLE = 60;

export const read: ReadMethod = (payload, canvas) => {
  canvas.meter.spend(WORK_PER_SAMPLE * canvas.height * canvas.width * canvas.channels);
  const coder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const step = coder.step();
  const bands = new EdgeBands(canvas);
  const regions = readRegions(coder, canvas, bands, (count) => {
    if (count > PARTS_PER_BYTE * (payload.length + 1)) throw damaged("a layer has more parts than its length allows");
    canvas.meter.check("nodes", count);
  });
  const levels = regions.map((region) => readLevels(coder, region, canvas.channels));
  coder.finish();
  const draw = () => {
    const { planes, quadratics } = paint(regions, levels, step, canvas);
    const radii = bands.radii();
    if (radii) blur(planes, radii, canvas);
    return { planes, quadratics, radii };
  };
  return {
    render: () => draw().planes,
    renderAt(viewport) {
      const { planes, quadratics, radii } = draw();
      const resized = planes.map((plane) => resampled(plane, canvas, viewport));
      if (Math.max(viewport.stepX, viewport.stepY) < 1) {
        sharpenEdges(resized, { ...canvas, labels: labelRegions(regions, canvas), quadratics, radii }, viewport);
      }
      return resized;
    },
    cutsAt: (viewport) => bordersAt(labelRegions(regions, canvas), canvas, viewport),
  };
};

function readRegions(coder: RangeDecoder, canvas: Canvas, bands: EdgeBands, checkCount: CheckCount): Region[] {
  const cell = CELLS[coder.uniform(CELLS.length)];
  const chains = new ChainReader(coder, canvas, cell, checkCount).readAll();
  const walls = buildWalls(chains, canvas, bands);
  const domains = findDomains(walls, canvas, Math.floor((cell * cell) / 48), checkCount);
  return new SplitReader(coder, canvas, bands, checkCount).readAll(domains);
}
