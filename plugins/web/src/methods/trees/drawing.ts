// Section 5: the ways to draw a tree whose nodes have planes.

import type { Canvas, Drawing, Viewport } from "../../canvas.js";
import { cos, sin, UNIT } from "./angles.js";
import { drawBlocks } from "./blocks.js";
import { drawOutlines } from "./outlines.js";
import type { Cut, Tree } from "./tree.js";

/** In pixels, for each rank of width. */
const BLENDS = [1 / 256, 1.3, 2.2, 3.6, 6, 11, 20, 40];
/** The rank that stands for anti-aliasing. */
const SMOOTH_EDGE = 1;

/** The nodes at `shownDepth` are drawn as leaves, so they need planes too. */
export function drawingOf(whole: Tree, planes: Float64Array, canvas: Canvas, shownDepth: number): Drawing {
  const { height, width, channels, meter } = canvas;
  const tree = whole.map((node) => (node.cut && node.depth >= shownDepth ? { ...node, cut: undefined } : node));
  const painted = { tree, channels, planes };
  const itself = { height, width, left: 0, top: 0, stepX: 1, stepY: 1 };
  return {
    render: () => drawBlocks(painted, itself, (cut) => BLENDS[cut.width], meter),
    renderAt(viewport) {
      meter.spend(channels * viewport.height * viewport.width);
      return drawBlocks(painted, viewport, (cut) => blendIn(viewport, cut), meter);
    },
    cutsAt: (viewport) => drawOutlines(tree, viewport, meter),
    depth: whole.reduce((deepest, node) => Math.max(deepest, node.depth), 0),
  };
}

/** Edges are anti-aliased over a pixel of the result, and no blend is narrower than that. */
function blendIn({ stepX, stepY }: Viewport, { width, angle }: Cut): number {
  const edge = (BLENDS[SMOOTH_EDGE] * Math.hypot(cos(angle) * stepX, sin(angle) * stepY)) / UNIT;
  return width <= SMOOTH_EDGE ? edge : Math.max(BLENDS[width], edge);
}
