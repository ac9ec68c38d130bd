"""Draw a tree of cuts as SVG.

At each cut the side with more nodes is drawn first, and the other over it: clipped if the cut is sharp, and through a
gradient if it is soft. No two shapes merely meet, so there are no gaps, and groups nest only log n deep.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curve_parameters import parameters_near, raised
from gwformat.coding.geometry.curves import Curve, curve_of
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.painted import PaintedTree
from gwformat.coding.geometry.render import ONES, Shares, new_shares, share_out
from gwformat.coding.geometry.tree import NodeArray, subtree_ends
from gwformat.image.warps import ANTI_ALIASING
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import BLOCK, load_block
from gwformat.svg.markup import Definitions, element, numbers, polygon, rectangle
from gwformat.svg.shading import Floats, fills_for, painted

# A node's box is widened by this many pixels around the blocks that it reaches, to hold slivers that lie between pixel
# centres.
_SLIVER_MARGIN = 2
_BLEND_OFFSETS = np.linspace(0, 1, 7)  # The gradient across a soft cut has its stops here.
# These greys follow the curve with which the decoder blends a cut.
_GREYS = 255 * _BLEND_OFFSETS**2 * (3 - 2 * _BLEND_OFFSETS)
_LONGEST_RADIUS = 3000  # Renderers draw an arc poorly if its radius is more pixels than this, so it becomes chords.
_CHORD_SAG = 0.02  # An arc that strays from a straight line by fewer pixels than this becomes one chord.
_CHORDS = 32  # Any other long arc becomes this many chords. More are smoother, and lengthen the file.
# A leaf's shading is fitted at these points, which are in standard deviations along its principal axes.
_SAMPLES = np.array([(x, y) for x in np.linspace(-1.7, 1.7, 5) for y in np.linspace(-1.7, 1.7, 5) if x * x + y * y < 4])


class TreeDrawing:
    def __init__(self, tree: PaintedTree, to_levels: Callable[[Floats], Floats], definitions: Definitions) -> None:
        self._nodes, self._planes, self._to_levels, self._definitions = tree.nodes, tree.planes, to_levels, definitions
        self._sizes = subtree_ends(tree.nodes) - np.arange(len(tree.nodes))
        height, width = tree.canvas.height, tree.canvas.width
        boxes = np.tile([width, height, 0, 0], (len(tree.nodes), 1))
        tree.render()  # The result is unused. Rendering charges the meter for as much work as the next call does.
        _find_reaches(tree.nodes, new_shares(tree.nodes), height, width, boxes)
        self._boxes = (boxes + _SLIVER_MARGIN * np.array([-1, -1, 1, 1])).clip(-1, [width + 1, height + 1] * 2)

    def elements(self, index: int = 0) -> list[str]:
        """Return the elements that draw the subtree at node `index`."""
        nodes, over, box = self._nodes, list[str](), self._boxes[index]
        while nodes[index].first:
            node = nodes[index]
            is_first_over = self._sizes[node.first] <= self._sizes[node.second]
            upper, index = (node.first, node.second) if is_first_over else (node.second, node.first)
            side = raised(curve_of(node), 1.0 if is_first_over else -1.0, 0.0)
            over.append(self._group(upper, side, WIDTHS[node.width]))
        return [*self._leaf(index, box), *reversed(over)]

    def _leaf(self, index: int, box: NDArray[np.int64]) -> list[str]:
        leaf, own = self._nodes[index], self._boxes[index]
        variances, axes = np.linalg.eigh([[leaf.xx, leaf.xy], [leaf.xy, leaf.yy]])
        points = (leaf.mean_x + 0.5, leaf.mean_y + 0.5) + _SAMPLES * np.sqrt(abs(variances)) @ axes.T
        plane, margin = self._planes[leaf.paint], max(math.dist(own[:2], own[2:]) / 4, 1)
        colours = self._to_levels(plane[:, :1] + plane[:, 1:] @ (points - 0.5).T)
        return painted(rectangle(box), fills_for(points, colours, margin, self._definitions))

    def _group(self, index: int, side: Curve, width: float) -> str:
        """Return an element that draws the subtree at `index` on one side of a cut, whose blend is `width` wide."""
        box, definitions = self._boxes[index], self._definitions
        if (box[2:] <= box[:2]).any():
            return ""
        params = parameters_near(side._replace(x=side.x + 0.5, y=side.y + 0.5), *(box[:2] + box[2:]) / 2)
        if width <= ANTI_ALIASING:
            outline = element("path", d=_outline(params, box), clip_rule="evenodd" if params.k < 0 else None)
            return element("g", self.elements(index), clip_path=definitions.url("clipPath", outline))
        ramp = element("path", d=rectangle(box), fill=self._ramp(params, width, box))
        return element("g", self.elements(index), mask=definitions.mask(ramp, box))

    def _ramp(self, params: Curve, width: float, box: NDArray[np.int64]) -> str:
        """Define the grey gradient that masks the blend across a soft cut, and return a reference to it."""
        normal, point = np.array(params[:2]), np.array(params[4:])
        if abs(params.k) * math.dist(box[:2], box[2:]) ** 2 < 0.1 * width:
            (x1, y1), (x2, y2) = point - normal * width / 2, point + normal * width / 2
            return self._definitions.gradient("linear", _BLEND_OFFSETS, _GREYS, x1=x1, y1=y1, x2=x2, y2=y2)
        # The curve's function is F = k·(R² - r²), where R is its radius and r is the distance from its centre.
        radii = np.sqrt(np.maximum(0.25 / params.k**2 - (_BLEND_OFFSETS - 0.5) * width / params.k, 0))
        (x, y), order = point + normal / (2 * params.k), np.argsort(radii - 1e-9 * np.sign(params.k) * _BLEND_OFFSETS)
        return self._definitions.gradient(
            "radial", radii[order] / radii.max(), _GREYS[order], cx=x, cy=y, r=radii.max()
        )


def _outline(params: Curve, box: NDArray[np.int64]) -> str:
    """Return path data for the side of a curve where its function F ≥ 0, as far as that side lies in a box.

    The centre of the box must lie on the curve's normal.
    """
    normal, tangent, point = np.array(params[:2]), np.array([-params.b, params.a]), np.array(params[4:])
    reach = math.dist(box[:2], box[2:]) / 2 + 1
    if abs(params.k) > 0.5 / max(_LONGEST_RADIUS, 2 * reach):
        (x, y), radius = point + normal / (2 * params.k), 0.5 / abs(params.k)
        halves = (f"A{numbers([radius, radius], 3)} 0 0 0 {numbers([x + way * radius, y], 3)}" for way in (1, -1))
        return f"M{numbers([x - radius, y], 3)}{''.join(halves)}Z" + (rectangle(box) if params.k < 0 else "")
    along = np.linspace(-reach, reach, 2 if abs(params.k) * reach**2 < _CHORD_SAG else _CHORDS + 1)
    across = 2 * params.k * along**2 / (1 + np.sqrt(1 - (2 * params.k * along) ** 2))
    far = math.dist(point, (box[:2] + box[2:]) / 2) + reach
    along, across = np.append(along, [reach, -reach]), np.append(across, [far, far])
    return polygon(point + np.outer(along, tangent) + np.outer(across, normal))


@kernel
def _find_reaches(nodes: NodeArray, shares: Shares, height: int, width: int, boxes: Array2[np.int64]) -> None:
    """Widen each node's box to hold the blocks that it has a share in."""
    for top in range(0, height, BLOCK):
        for left in range(0, width, BLOCK):
            for share in range(share_out(nodes, 0, top, left, load_block(ONES, 0, 0), shares, 0)):
                box = boxes[shares.leaves[share]]
                box[0], box[1], box[2], box[3] = (
                    min(box[0], left),
                    min(box[1], top),
                    max(box[2], left + BLOCK),
                    top + BLOCK,
                )
    for index in range(len(nodes) - 1, 0, -1):
        box, above = boxes[index], boxes[nodes[index].parent]
        for side in range(2):
            above[side], above[side + 2] = min(above[side], box[side]), max(above[side + 2], box[side + 2])
