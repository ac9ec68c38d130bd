// The `bsp` method is a tree of cuts whose leaves share sloping colours, called paints (docs/format.md, section 7).

import type { ReadMethod } from "../canvas.js";
import { freshModels, RangeDecoder } from "../coding/range-decoder.js";
import { priors } from "../generated/bsp.js";
import { LeafRuns } from "./trees/bsp/borders.js";
import { readChoices } from "./trees/bsp/choices.js";
import { fitToLeaves } from "./trees/bsp/fitting.js";
import { paintsOf, readPaintPlanes } from "./trees/bsp/paints.js";
import { drawingOf } from "./trees/drawing.js";
import { readTree } from "./trees/syntax.js";
import { PLANE_TERMS } from "./trees/tree.js";

export const read: ReadMethod = (payload, canvas, depth = Number.POSITIVE_INFINITY) => {
  const { channels } = canvas;
  const decoder = new RangeDecoder(payload, freshModels(priors), canvas.meter);
  const stepIndex = decoder.uniform(256);
  const runs = new LeafRuns();
  const tree = readTree(decoder, payload.length, canvas, runs.add.bind(runs));
  const borders = runs.borders(tree, canvas);
  const choices = readChoices(decoder, tree, borders);
  const ofPaints = readPaintPlanes(decoder, paintsOf(tree, borders, choices), channels, stepIndex);
  decoder.finish();

  const planes = planesOfLeaves(choices.paintOf, ofPaints, channels * PLANE_TERMS);
  for (const node of tree) if (node.cut && node.depth === depth) fitToLeaves({ tree, channels, planes }, node);
  return drawingOf(tree, planes, canvas, depth);
};

function planesOfLeaves(paintOf: Int32Array, ofPaints: Float64Array, size: number): Float64Array {
  const planes = new Float64Array(paintOf.length * size);
  for (let node = 0; node < paintOf.length; node++) {
    for (let at = 0; at < size; at++) planes[node * size + at] = ofPaints[paintOf[node] * size + at];
  }
  return planes;
}
