"""These gates keep a PSNR in every slice of a patched tile. Its patches get the distortion that still pixels leave."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwformat.container.nests import palette_note, with_palette
from gwformat.container.nodes import read_header
from gwformat.container.windows import Window
from gwformat.decoder.composition import Composition
from gwformat.decoder.pieces import PieceReader
from gwformat.encoder.goals import DistortionGoal, distortion_for
from gwformat.encoder.intake import Picture
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.plan import Laid, Restoring, SlabPlan, TilePlan, TileTask, tasks_of
from gwformat.encoder.tiling.scheduler import TileScheduler
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.limits import UNMETERED

# A backdrop may use this share of the distortion. The rest is for patches that come to cover its best parts.
_BACKDROP_SHARE = 0.93
# If the patches are left a smaller share of their fair distortion than this, coding the whole tile is cheaper.
_LEAST_PATCH_SHARE = 0.05


@dataclass(frozen=True)
class PatchedPsnr:
    psnr: float
    scheduler: TileScheduler

    def encode(self, slabs: list[SlabPlan]) -> None:
        list(self.scheduler.map(self._encode_backdrop, [task for task in tasks_of(slabs) if not task.under]))
        tiles = [(tile, slab.pictures) for slab in slabs for tile in slab.tiles]
        list(self.scheduler.map(lambda pair: self._encode_patches(*pair), tiles))

    def _encode_backdrop(self, task: TileTask) -> None:
        share = _BACKDROP_SHARE if task.settings.residual else 1
        self.scheduler.encode(task, DistortionGoal(share * self._allowance(task.source(), task.overlap)))

    def _encode_patches(self, tile: TilePlan, pictures: Sequence[Picture]) -> None:
        """Encode the patches of a tile whose backdrops are done. Where patches will not do, code the slice afresh."""
        pieces, settings = list[Laid](), tile.tasks[0].settings
        backdrop = shown = np.zeros(0)
        for z, group in itertools.groupby(tile.pieces, lambda laid: laid.z):
            own, patches = [task for _, task in group], list[TileTask]()
            for task in own:
                if isinstance(task, Restoring):
                    at, kept = task.box.seen_from(tile.box).slices, _piece_of(task.node, settings).kept
                    np.copyto(shown[at], backdrop[at], where=~np.asarray(kept)[..., None])
                elif task.under:
                    patches.append(task)
                else:
                    shown = (backdrop := _piece_of(task.node, settings).samples()).copy()
            is_fresh = len(own) == 1 and isinstance(own[0], TileTask) and not patches
            if not (is_fresh or self._lay(patches, shown, tile, Source.of(pictures[z].samples(tile.box), settings))):
                # A piece with a `kept` bitmap, even an empty one, does not become the backdrop of later patches.
                anew = replace(settings, kept=np.zeros(tile.box.shape, bool))
                self._encode_backdrop(task := TileTask([pictures[z]], tile.box, tile.overlap, anew))
                own, shown = [*own[: not z], task], _piece_of(task.node, settings).samples()
            pieces += [Laid(z, task) for task in own]
        tile.pieces[:] = pieces

    def _lay(self, patches: list[TileTask], shown: Samples, tile: TilePlan, whole: Source) -> bool:
        """Encode some patches and paste them into `shown`. Return False if the slice cannot reach its PSNR so."""
        sources = [task.source() for task in patches]
        for task, source in zip(patches, sources, strict=True):
            _paste(shown, tile, task, source, source.samples)
        fair = [self._allowance(source, 0) for source in sources]
        left = self._allowance(whole, tile.overlap) - whole.distortion(shown)
        if left < _LEAST_PATCH_SHARE * sum(fair):
            return False
        for task, source, own in zip(patches, sources, fair, strict=True):
            try:
                self.scheduler.encode(task, DistortionGoal(own * min(left / (sum(fair) or 1), 1)))
            except GWError:  # Geometry alone cannot reach so low a distortion.
                return False
            _paste(shown, tile, task, source, _piece_of(task.node, task.settings).samples())
        return True

    def _allowance(self, source: Source, overlap: int) -> float:
        return distortion_for(self.psnr, source.count_without(overlap))


def _paste(shown: Samples, tile: TilePlan, task: TileTask, source: Source, samples: Samples) -> None:
    kept = source.settings.kept
    np.copyto(shown[task.box.seen_from(tile.box).slices], samples, where=True if kept is None else ~kept[..., None])


def _piece_of(node: Window, settings: TileSettings) -> Composition:
    header = read_header(node)
    return PieceReader(UNMETERED).piece(
        header if settings.palette is None else with_palette(header, palette_note(settings.palette))
    )
