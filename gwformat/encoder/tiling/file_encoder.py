"""A whole file, from pictures that may be many, or large."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Tiling, pack_index
from gwformat.container.nodes import Contents, Layer, file_start, pack_node
from gwformat.container.windows import Window
from gwformat.encoder.intake import Picture, Stack, metadata_notes
from gwformat.encoder.modes.decision import encode_piece
from gwformat.encoder.options import Settings, Target, target_for
from gwformat.encoder.tiling.grid import overviews_of, tiling_for
from gwformat.encoder.tiling.scheduler import Piece, Workshop
from gwformat.errors import GWError
from gwformat.limits import Limits

Chunks = list[Window]  # bytes, in order

_OVERVIEW_QUALITY = 65
_OVERVIEW_SHARE = 1.5  # of a budget, for each pixel of an overview against one of the picture


@dataclass(frozen=True, eq=False)
class _Plan:
    """One picture's node."""

    picture: Picture
    notes: tuple[Layer, ...]
    tiling: Tiling | None
    pieces: list[Piece]
    overviews: list[Chunks]

    def overhead(self, longest: int) -> int:
        lengths = [longest] * (len(self.pieces) + len(self.overviews))
        return len(self._header(lengths)) + sum(map(_length, self.overviews)) if self.tiling else 0

    def chunks(self) -> Chunks:
        parts = [*([piece.node] for piece in self.pieces), *self.overviews]
        return _joined(self._header(list(map(_length, parts))), parts) if self.tiling else parts[0]

    def _header(self, lengths: list[int]) -> bytes:
        assert self.tiling
        fields = replace(self.tiling, overviews=len(self.overviews)).fields
        return _nest_header(self.picture, self.notes, Layer("tiles", pack_index(fields, lengths)))


@dataclass(frozen=True, eq=False)
class Nesting:
    settings: Settings  # those that all pictures share, with the file's metadata for notes
    tile_size: int | None
    workshop: Workshop

    def file(self, stack: Stack, target: Target) -> Chunks:
        first, area = stack.pictures[0], sum(picture.box.area for picture in stack.pictures)
        notes = (
            *(self.settings.notes if stack.kind else _merged(self.settings.notes, first.metadata)),
            *_palette_notes(first),
        )
        if not stack.kind and not self._tiling(first, target, area):
            settings = replace(self._settings_for(first, notes, 1.0), is_part=False, threads=self.workshop.threads)
            return [Window.on(encode_piece(first.samples(first.box), settings, target_for(target, first.layout)).data)]

        def own_notes(picture: Picture) -> tuple[Layer, ...]:
            return *picture.metadata, *(note for note in _palette_notes(picture) if note not in notes)

        def header(lengths: list[int]) -> bytes:
            index = Layer(stack.kind or "", pack_index(stack.axes, lengths))
            node = _nest_header(first, notes, index) if stack.kind else b""
            return file_start(len(node) + sum(lengths)) + node

        plans = [self._plan(each, own_notes(each) if stack.kind else notes, target, area) for each in stack.pictures]
        self._code(plans, target, header, _metadata_bytes(notes) if stack.kind else 0)
        nodes = [plan.chunks() for plan in plans]
        return _joined(header(list(map(_length, nodes))), nodes)

    def _code(self, plans: list[_Plan], target: Target, header: Callable[[list[int]], bytes], metadata: int) -> None:
        workshop, pieces = self.workshop, [piece for plan in plans for piece in plan.pieces]
        workshop.share_ranges(pieces)
        if target.name == "max_bytes":

            def overhead(size: int) -> int:
                return len(header([size] + [0] * (len(plans) - 1))) + sum(plan.overhead(size) for plan in plans)

            metadata += sum(_metadata_bytes(plan.notes) for plan in plans)
            return workshop.code_within(pieces, int(target.value), overhead, metadata)
        alone = []
        for plan in plans:
            if plan.tiling and target_for(target, plan.picture.layout).name == "psnr":
                workshop.code_to_psnr(plan.pieces, target.value)
            else:
                alone += plan.pieces
        return workshop.code_each(alone, target)

    def _tiling(self, picture: Picture, target: Target, area: int) -> Tiling | None:
        budget = target.value * picture.box.area / area if target.name == "max_bytes" else math.inf
        return tiling_for(picture, self.tile_size, target_for(target, picture.layout).name != "max_error", budget)

    def _plan(
        self, picture: Picture, notes: tuple[Layer, ...], target: Target, area: int, is_overview: bool = False
    ) -> _Plan:
        """`area` is that of all that the target is for."""
        share = 0 if is_overview else 1 / area  # of the progress, for each pixel
        if not (tiling := self._tiling(picture, target, area)):
            settings = self._settings_for(picture, notes, share * picture.box.area)
            return _Plan(picture, notes, None, [Piece(picture, picture.box, 0, settings)], [])
        pieces = [
            Piece(picture, box, box.area - own.area, self._settings_for(picture, (), share * own.area))
            for _, box, own in tiling.tiles()
        ]
        return _Plan(picture, notes, tiling, pieces, [] if is_overview else self._overviews(picture, target, area))

    def _overviews(self, picture: Picture, target: Target, area: int) -> list[Chunks]:
        nodes: list[Chunks] = []
        for overview in overviews_of(picture):
            own = Target("quality", min(target.value if target.name == "quality" else 100, _OVERVIEW_QUALITY))
            if target.name == "max_bytes":
                own = Target("max_bytes", _OVERVIEW_SHARE * target.value * overview.box.area // area)
            plan = self._plan(overview, (), own, overview.box.area, is_overview=True)
            try:
                self._code([plan], own, lambda lengths: b"", 0)
            except GWError:  # its share of the budget is too small, and it is only a convenience
                break
            nodes.append(plan.chunks())
        return nodes

    def _settings_for(self, picture: Picture, notes: tuple[Layer, ...], share: float) -> Settings:
        return replace(
            self.settings,
            layout=picture.layout,
            nodata=picture.nodata,
            palette=picture.palette,
            picture_area=picture.box.area,
            notes=notes,
            is_part=True,
            progress=self.workshop.progress.of_part(share),
        )


def _nest_header(first: Picture, notes: tuple[Layer, ...], index: Layer) -> bytes:
    return pack_node(Contents(*first.box.shape, first.layout, (*notes, index)))


def _palette_notes(picture: Picture) -> tuple[Layer, ...]:
    palette = picture.palette
    return () if palette is None else (Layer("palette", bytes(palette.shape[1:]) + palette.tobytes()),)


def _merged(of_file: tuple[Layer, ...], of_frame: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """The metadata of a file whose only picture has some of its own."""
    if not (of_file and of_frame):
        return of_file or of_frame
    file, frame = (unpack_metadata(notes[0].payload, Limits(metadata=math.inf)) for notes in (of_file, of_frame))
    return metadata_notes(file | frame)


def _metadata_bytes(notes: tuple[Layer, ...]) -> int:
    return sum(len(note.payload) for note in notes)


def _length(chunks: Chunks) -> int:
    return sum(map(len, chunks))


def _joined(header: bytes, parts: list[Chunks]) -> Chunks:
    return [Window.on(header), *(chunk for part in parts for chunk in part)]
