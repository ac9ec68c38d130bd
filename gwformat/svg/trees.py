"""Draw a tree of cuts as SVG.

At each cut the side with more nodes is drawn first, and the other over it: clipped if the cut is sharp, and through a
gradient if it is soft. A lone leaf needs no clip, and is just the shape of its side. Whatever spills from a region is
covered later. No two shapes merely meet, so there are no gaps, and groups nest only log n deep.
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
from gwformat.runtime.kernels import Record, kernel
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
# A radial gradient's stops differ from cut to cut, so it has only these two, with a straight ramp between them.
_RADIAL_OFFSETS = np.array([0.12, 0.88])
_WIDEST_SHARP_BLEND = 2.5  # A blend of up to this many pixels is left to the renderer's anti-aliasing.
_WIDE_BLEND = 10  # A blend of this many pixels is placed to one decimal fewer than a narrow one.
_PLACES = 1  # A sharp cut is placed to this many decimals of a pixel.
_BOX_GRID = 64  # A box is rounded out to multiples of this. More is shorter to write, and slower to draw.
_LEAVES_SAMPLED = 8  # A paint is fitted over this many of its largest leaves.
_LONGEST_RADIUS = 3000  # Renderers draw an arc poorly if its radius is more pixels than this, so it becomes chords.
_CHORD_SAG = 0.04  # An arc that strays from a straight line by fewer pixels than this becomes one chord.
_CHORDS = 32  # Any other long arc becomes up to this many chords. More are smoother, and lengthen the file.
# A leaf's shading is fitted at these points, which are in standard deviations along its principal axes.
_SAMPLES = np.array([(x, y) for x in np.linspace(-1.7, 1.7, 5) for y in np.linspace(-1.7, 1.7, 5) if x * x + y * y < 4])


class TreeDrawing:
    def __init__(self, tree: PaintedTree, to_levels: Callable[[Floats], Floats], definitions: Definitions) -> None:
        self._nodes, self._planes, self._to_levels, self._definitions = tree.nodes, tree.planes, to_levels, definitions
        self._sizes = subtree_ends(tree.nodes) - np.arange(len(tree.nodes))
        height, width = tree.canvas.height, tree.canvas.width
        self._whole, self._known_fills = np.array([-1, -1, width + 1, height + 1]), dict[int, list[str]]()
        boxes = np.tile([width, height, 0, 0], (len(tree.nodes), 1))
        tree.render()  # The result is unused. Rendering charges the meter for as much work as the next call does.
        _find_reaches(tree.nodes, new_shares(tree.nodes), height, width, boxes)
        self._boxes = (boxes + _SLIVER_MARGIN * np.array([-1, -1, 1, 1])).clip(-1, [width + 1, height + 1] * 2)

    def elements(self, index: int = 0) -> list[str]:
        """Return the elements that draw the subtree at node `index`."""
        nodes, over, frame = self._nodes, list[str](), _coarse(self._boxes[index])
        while nodes[index].first:
            node = nodes[index]
            is_first_over = self._sizes[node.first] <= self._sizes[node.second]
            parent, (upper, index) = index, (node.first, node.second) if is_first_over else (node.second, node.first)
            side = raised(curve_of(node), 1.0 if is_first_over else -1.0, 0.0)
            over.append(self._side(upper, side, WIDTHS[node.width], self._boxes[parent]))
        return [*painted(rectangle(frame), self._fills(int(nodes[index].paint))), *reversed(over)]

    def _fills(self, paint: int) -> list[str]:
        """Return the fills of a paint. They are fitted once, over all the leaves that share it."""
        if paint not in self._known_fills:
            leaves = self._nodes[(self._nodes["first"] == 0) & (self._nodes["paint"] == paint)]
            area, leaves = leaves["area"].sum(), leaves[np.argsort(-leaves["area"], kind="stable")[:_LEAVES_SAMPLED]]
            points, plane = np.concatenate([_points_in(leaf) for leaf in leaves]), self._planes[paint]
            colours = self._to_levels(plane[:, :1] + plane[:, 1:] @ (points - 0.5).T)
            margin = max(math.hypot(*np.ptp(points, axis=0)) / 4, _SLIVER_MARGIN) + BLOCK
            self._known_fills[paint] = fills_for(points, colours, margin, self._definitions, area)
        return self._known_fills[paint]

    def _side(self, index: int, side: Curve, width: float, region: NDArray[np.int64]) -> str:
        """Return an element that draws the subtree at `index` on one side of a cut, whose region is in a box."""
        box, definitions, node = self._boxes[index], self._definitions, self._nodes[index]
        if (box[2:] <= box[:2]).any():
            return ""
        box = _coarse(box) if width > _WIDEST_SHARP_BLEND else region
        params = parameters_near(side._replace(x=side.x + 0.5, y=side.y + 0.5), *(box[:2] + box[2:]) / 2)
        if width > _WIDEST_SHARP_BLEND:
            ramp = element("path", d=rectangle(self._whole), fill=self._ramp(params, width, box))
            return element("g", self.elements(index), mask=definitions.mask(ramp, box))
        name, shape = _shape_of(params, box, _coarse(box))
        # A renderer gives each group a layer as large as its shapes, so a circle that reaches far is only ever a clip.
        is_near = (name == "path" and "a" not in shape["d"]) or abs(params.k) * math.dist(box[:2], box[2:]) > 0.5
        if is_near and not node.first and len(fills := self._fills(int(node.paint))) == 1:
            return element(name, **shape, fill=fills[0])
        return element("g", self.elements(index), clip_path=definitions.url("clipPath", element(name, **shape)))

    def _ramp(self, params: Curve, width: float, box: NDArray[np.int64]) -> str:
        """Define the grey gradient that masks the blend across a soft cut, and return a reference to it."""
        normal, point, places = np.array(params[:2]), np.array(params[4:]), int(width < _WIDE_BLEND)
        if abs(params.k) * math.dist(box[:2], box[2:]) ** 2 < 0.1 * width:
            (x1, y1), (x2, y2) = point - normal * width / 2, point + normal * width / 2
            return self._definitions.gradient("linear", _BLEND_OFFSETS, _GREYS, places + 1, x1=x1, y1=y1, x2=x2, y2=y2)
        # The curve's function is F = k·(R² - r²), where R is its radius and r is the distance from its centre.
        radii = np.sqrt(np.maximum(0.25 / params.k**2 - (_RADIAL_OFFSETS - 0.5) * width / params.k, 0))
        (x, y), order = point + normal / (2 * params.k), np.argsort(radii - 1e-9 * np.sign(params.k) * _RADIAL_OFFSETS)
        offsets, greys = radii[order] / radii.max(), np.array([0, 255])[order]
        return self._definitions.gradient("radial", offsets, greys, places, cx=x, cy=y, r=radii.max())


def _coarse(box: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.append(box[:2].clip(0) // _BOX_GRID, -(-box[2:] // _BOX_GRID)) * _BOX_GRID


def _points_in(leaf: Record) -> Floats:
    """Return some (x, y) points that are spread as a leaf's pixels are."""
    variances, axes = np.linalg.eigh([[leaf["xx"], leaf["xy"]], [leaf["xy"], leaf["yy"]]])
    return np.asarray((leaf["mean_x"] + 0.5, leaf["mean_y"] + 0.5) + _SAMPLES * np.sqrt(abs(variances)) @ axes.T)


def _shape_of(params: Curve, box: NDArray[np.int64], frame: NDArray[np.int64]) -> tuple[str, dict[str, str]]:
    """Return an element's name and attributes for the side of a curve where F ≥ 0. It need only be right within `box`.

    The centre of the box must lie on the curve's normal. The shapes have as few numbers as can be, and are otherwise
    all alike, so that they compress well.
    """
    normal, tangent, point = np.array(params[:2]), np.array([-params.b, params.a]), np.array(params[4:])
    reach = math.dist(box[:2], box[2:]) / 2 + 1
    if abs(params.k) * reach**2 < _CHORD_SAG:
        return "path", {"d": _half_plane(normal, point, frame)}
    if abs(params.k) > 0.5 / max(_LONGEST_RADIUS, 2 * reach):
        centre = np.round(point + normal / (2 * params.k), _PLACES)
        radius = numbers(math.dist(centre, point), _PLACES)
        if params.k > 0:
            return "circle", {"cx": numbers(centre[0]), "cy": numbers(centre[1]), "r": radius}
        # The circle winds against the rectangle, and so makes a hole in it.
        ring = f"m-{radius} 0a1 1 0 0 0 {numbers(2 * float(radius))} 0a1 1 0 0 0 -{numbers(2 * float(radius))} 0"
        return "path", {"d": f"{rectangle(frame)}M{numbers(centre)}{ring}"}
    along = np.linspace(-reach, reach, min(int(math.sqrt(abs(params.k) / _CHORD_SAG) * reach) + 2, _CHORDS + 1))
    across = 2 * params.k * along**2 / (1 + np.sqrt(1 - (2 * params.k * along) ** 2))
    far = math.dist(point, (box[:2] + box[2:]) / 2) + reach
    along, across = np.append(along, [reach, -reach]), np.append(across, [far, far])
    return "path", {"d": polygon(point + np.outer(along, tangent) + np.outer(across, normal), _PLACES)}


def _half_plane(normal: Floats, point: Floats, frame: NDArray[np.int64]) -> str:
    """Return path data for the side of a line that its normal points to, by where the line meets two of the borders."""
    axis = int(abs(normal[1]) > abs(normal[0]))
    ends = frame[1 - axis :: 2]
    first, last = point[axis] - (ends - point[1 - axis]) * normal[1 - axis] / normal[axis]
    borders = np.array([*frame[axis::2], first, last])
    far = numbers(
        np.ceil(borders.max() / _BOX_GRID) * _BOX_GRID if normal[axis] > 0 else borders.min() // _BOX_GRID * _BOX_GRID
    )
    corners = np.array([[first, ends[0]], [last, ends[1]]])[:, :: 1 - 2 * axis]
    to_far, back = "VH" if axis else "HV"
    return f"M{numbers(corners, _PLACES)}{to_far}{far}{back}{ends[0]}Z"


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
