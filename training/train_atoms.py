"""Learn the priors of the atoms layer.

    python training/train_atoms.py FOLDER [--from-scratch]

Squares of the folder's photographs (see photographs.py), some with cloth laid over them, are drawn with a tree and
atoms. The priors are then fitted as in train_priors.py. Run it twice from scratch, since the search follows them.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from drawn import with_cloth
from photographs import square_of
from PIL import Image
from train_priors import fitted_to, store

from gwformat.coding.canvas import Canvas
from gwformat.coding.search import Subject
from gwformat.encoder.presets import preset_for
from gwformat.image.pixels import to_planes
from gwformat.layers.atoms import syntax
from gwformat.layers.atoms.search.pursuit import AtomSearch
from gwformat.methods.gw.encoder import GwSearch

SIDE, ROUNDS = 288, 2
GREY_SHARE, CLOTH_SHARE = 0.35, 0.12
LAMBDA_A_SQUARED_CHANGE = 5, 60  # between neighbours: this gives about 0.03 to 0.2 bits a pixel


def searches(folder: Path, random: np.random.Generator) -> Iterator[AtomSearch]:
    for path in sorted(folder.glob("*.png")):
        square, luck = square_of(Image.open(path), SIDE, random), random.random()
        pixels = np.asarray(square.convert("L") if luck < GREY_SHARE else square)
        planes = to_planes(np.atleast_3d(with_cloth(pixels, random) if luck < CLOTH_SHARE else pixels))
        change = min(float(np.abs(np.diff(planes[0])).mean()), 10)
        lmbda = math.exp(random.uniform(*np.log(LAMBDA_A_SQUARED_CHANGE))) * (change**2 + 4)
        tree = GwSearch(Subject(Canvas(SIDE, SIDE, len(planes)), planes), preset_for(4).search)
        atoms = AtomSearch(planes, np.ones((SIDE, SIDE), bool))
        for _ in range(tree.rounds):
            tree.improve(lmbda)
        for _ in range(ROUNDS):
            atoms.improve(tree.improve(lmbda).picture, lmbda)
            tree.aim_at(atoms.left_to_draw())
        yield atoms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from-scratch", action="store_true", help="needed once the layer's contexts have changed")
    options = parser.parse_args()
    if options.from_scratch:
        store("atoms", syntax, syntax.ATOMS_CONTEXTS.untrained())
    samples = [search.write for search in searches(options.folder, np.random.default_rng(5))]
    store("atoms", syntax, fitted_to(samples, syntax.priors()))


if __name__ == "__main__":
    main()
