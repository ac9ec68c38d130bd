"""A gpp layer: the step, the lattice, the contours, the splits of their domains, then each region's levels."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import Coder, code_choice
from gwformat.coding.entropy.steps import code_step
from gwformat.limits import node_cap
from gwformat.methods.gpp.chain_syntax import code_contours, room_for_contours
from gwformat.methods.gpp.chains import CELLS, Contours, lattice_of
from gwformat.methods.gpp.contexts import GPP_CONTEXTS
from gwformat.methods.gpp.domains import Regions, domains_of
from gwformat.methods.gpp.level_syntax import code_levels
from gwformat.methods.gpp.polynomials import TERMS
from gwformat.methods.gpp.split_syntax import SPLIT_NODE, code_splits
from gwformat.runtime.kernels import Records

GPP_PRIORS = Path(__file__).with_name("priors.npy")
_PARTS_A_BYTE = 16  # the most chains, and the most nodes; a real one takes several bits


@functools.cache
def priors() -> Records:
    return GPP_CONTEXTS.trained(GPP_PRIORS)


class GppGeometry(NamedTuple):
    contours: Contours
    nodes: Records
    # The rest follow from those above.
    regions: Regions
    edges: NDArray[np.int32]  # for a pixel beside a chain or a split, its number from 1; chains come first

    def leaves(self) -> Records:
        return self.nodes[self.nodes["is_split"] == 0]

    def splits(self) -> Records:
        return self.nodes[self.nodes["is_split"] == 1]

    def bands(self) -> NDArray[np.int64]:
        """One for each edge."""
        return np.concatenate([self.contours.chains["band"], self.nodes["band"][self.nodes["is_split"] == 1]])


class GppLayer(NamedTuple):
    step: int
    geometry: GppGeometry
    levels: NDArray[np.int64]  # the coefficients in steps, as (region, channel, function)


def most_parts(payload_bytes: int) -> int:
    return _PARTS_A_BYTE * (payload_bytes + 1)


def code_layer(coder: Coder, canvas: Canvas, layer: GppLayer | None = None) -> GppLayer:
    """Write a layer, or read one if none is given."""
    step = code_step(coder, layer.step if layer else 0)
    cell = code_choice(coder, CELLS.index(layer.geometry.contours.lattice.cell) if layer else 0, len(CELLS))
    if layer:
        contours, nodes = layer.geometry.contours, layer.geometry.nodes
    else:
        room = int(min(most_parts(len(coder.data)), node_cap(canvas.meter.limits, len(coder.data))[0]))
        contours = room_for_contours(lattice_of(CELLS[cell], canvas.height, canvas.width), room)
        nodes = np.zeros(room, SPLIT_NODE)
    contours = code_contours(coder, contours, len(contours.chains) if layer else 0)
    geometry = code_geometry(coder, contours, nodes)
    areas = geometry.nodes["area"][geometry.nodes["is_split"] == 0]
    levels = layer.levels if layer else np.zeros((len(areas), canvas.channels, TERMS), np.int64)
    code_levels(coder, levels, areas)
    return GppLayer(step, geometry, levels)


def code_geometry(coder: Coder, contours: Contours, nodes: Records) -> GppGeometry:
    """Code the splits of the domains that some contours enclose."""
    domains, edges = domains_of(contours)
    nodes, regions = code_splits(coder, domains, nodes, edges, len(contours.chains) + 1)
    return GppGeometry(contours, nodes, regions, edges)
