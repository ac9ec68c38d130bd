"""This module codes a gpp layer: the step, the lattice, the contours, their domains' splits, then the levels."""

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
# The format allows this many chains per byte of payload, and as many nodes. A real one takes several bits.
_PARTS_PER_BYTE = 16


@functools.cache
def priors() -> Records:
    return GPP_CONTEXTS.trained(GPP_PRIORS)


class GppGeometry(NamedTuple):
    contours: Contours
    nodes: Records
    # The remaining fields are derived from the contours and the nodes, and are not coded.
    regions: Regions
    # A pixel beside a chain or a split has that edge's number, counting from 1 with the chains first. Others have 0.
    edges: NDArray[np.int32]

    def leaves(self) -> Records:
        return self.nodes[self.nodes["is_split"] == 0]

    def splits(self) -> Records:
        return self.nodes[self.nodes["is_split"] == 1]

    def bands(self) -> NDArray[np.int64]:
        """Return the band of each edge: those of the chains, then those of the splits."""
        return np.concatenate([self.contours.chains["band"], self.nodes["band"][self.nodes["is_split"] == 1]])


class GppLayer(NamedTuple):
    step: int  # This is the index of the quantiser step.
    geometry: GppGeometry
    levels: NDArray[np.int64]  # The levels are the coefficients in steps, as (region, channel, function).


def most_parts(payload_bytes: int) -> int:
    """Return how many chains a payload of this size may have. It may have as many nodes too."""
    return _PARTS_PER_BYTE * (payload_bytes + 1)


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
    """Code the splits of the domains that the contours enclose, and return the whole geometry."""
    domains, edges = domains_of(contours)
    nodes, regions = code_splits(coder, domains, nodes, edges, len(contours.chains) + 1)
    return GppGeometry(contours, nodes, regions, edges)
