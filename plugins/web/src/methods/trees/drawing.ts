// A tree whose nodes have planes can be drawn at its own size, at another size, or as outlines (docs/format.md,
// section 5).

import type { Canvas, Drawing, Viewport } from "../../canvas.js";
import { cos, sin, UNIT } from "./angles.js";
import { drawBlocks } from "./blocks.js";
import { drawOutlines } from "./outlines.js";
import type { Cut, Tree } from "./tree.js";

/** Each rank of width blends a cut's sides over this many pixels. The format fixes these values. */
const BLENDS = [1 / 256, 1.3, 2.2, 3.6, 6, 11, 20, 40];
/** A width of this rank stands for an anti-aliased edge. */
const SMOOTH_EDGE = 1;

/** Return the drawing of a tree. The nodes at `shownDepth` are drawn as leaves, so they need planes too. */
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

/**
 * Return a cut's blend width in a viewport. An edge is anti-aliased over about one pixel of the result, and no blend is
 * narrower than that.
 */
function blendIn({ stepX, stepY }: Viewport, { width, angle }: Cut): number {
  const edge = (BLENDS[SMOOTH_EDGE] * Math.hypot(cos(angle) * stepX, sin(angle) * stepY)) / UNIT;
  return width <= SMOOTH_EDGE ? edge : Math.max(BLENDS[width], edge);
}
