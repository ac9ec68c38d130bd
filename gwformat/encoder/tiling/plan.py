"""The plan of a file: which tiles it has, and how their nodes and the indexes make it up. Nothing is encoded here."""

import math
from dataclasses import dataclass, field, replace

from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Tiling, pack_index
from gwformat.container.nodes import Contents, Layer, file_start, pack_node
from gwformat.container.windows import Window
from gwformat.encoder.intake import Picture, PictureStack, metadata_notes
from gwformat.encoder.options import Options, TileSettings
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.grid import tiling_for
from gwformat.encoder.tiling.progress import Progress
from gwformat.image.boxes import Box
from gwformat.limits import Limits

Chunks = list[Window]  # bytes, in order


@dataclass(eq=False)
class TileTask:
    """A tile to encode, and its best node so far."""

    picture: Picture
    box: Box
    overlap: int  # the pixels that other tiles hold too
    settings: TileSettings
    node: Window = Window.on(b"")  # noqa: RUF009 (it is immutable)
    distortion: float = math.inf  # of that node

    def source(self) -> Source:
        return Source.of(self.picture.samples(self.box), self.settings)


@dataclass(frozen=True, eq=False)
class PicturePlan:
    name: str  # for the log
    picture: Picture
    notes: tuple[Layer, ...]
    tiling: Tiling | None
    tiles: list[TileTask]
    overviews: list[Chunks] = field(default_factory=list)

    def overhead(self, longest: int) -> int:
        """The bytes outside its tiles, if none is longer than that."""
        lengths = [longest] * (len(self.tiles) + len(self.overviews))
        return len(self._header(lengths)) + sum(map(_length, self.overviews)) if self.tiling else 0

    def chunks(self) -> Chunks:
        parts = [*([tile.node] for tile in self.tiles), *self.overviews]
        return _joined(self._header(list(map(_length, parts))), parts) if self.tiling else parts[0]

    def _header(self, lengths: list[int]) -> bytes:
        assert self.tiling
        fields = replace(self.tiling, overviews=len(self.overviews)).fields
        return _nest_header(self.picture, self.notes, Layer("tiles", pack_index(fields, lengths)))


class FilePlan:
    def __init__(self, stack: PictureStack, options: Options, progress: Progress) -> None:
        self._stack, first = stack, stack.pictures[0]
        notes = (*(options.notes if stack.kind else _merged(options.notes, first.metadata)), *_palette_notes(first))
        self._notes = notes if stack.kind else ()
        self.pictures, area = [], stack.area
        for number, picture in enumerate(stack.pictures):
            own = (*picture.metadata, *(note for note in _palette_notes(picture) if note not in notes))
            name = f"frame {number}" if stack.kind else "picture"
            self.pictures.append(plan_picture(name, picture, own if stack.kind else notes, options, area, progress))
        self.is_one_piece = not stack.kind and not self.pictures[0].tiling

    @property
    def metadata_bytes(self) -> int:
        return sum(
            len(note.payload) for notes in (self._notes, *(each.notes for each in self.pictures)) for note in notes
        )

    def overhead(self, size: int) -> int:
        """The bytes outside its tiles, at most, in a file of that size."""
        header = self._header([size] + [0] * (len(self.pictures) - 1))
        return len(header) + sum(picture.overhead(size) for picture in self.pictures)

    def chunks(self) -> Chunks:
        nodes = [picture.chunks() for picture in self.pictures]
        return _joined(self._header(list(map(_length, nodes))), nodes)

    def _header(self, lengths: list[int]) -> bytes:
        stack, node = self._stack, b""
        if stack.kind:
            node = _nest_header(stack.pictures[0], self._notes, Layer(stack.kind, pack_index(stack.axes, lengths)))
        return file_start(len(node) + sum(lengths)) + node


def plan_picture(
    name: str,
    picture: Picture,
    notes: tuple[Layer, ...],
    options: Options,
    area: int,
    progress: Progress,
    counts_as_progress: bool = True,
) -> PicturePlan:
    """`area` is that of all that the target is for."""

    def settings_for(name: str, notes: tuple[Layer, ...], own: Box) -> TileSettings:
        return TileSettings(
            name=name,
            layout=picture.layout,
            method=options.method,
            preset=options.preset,
            residual=options.residual,
            flow=options.flow,
            nodata=picture.nodata,
            palette=picture.palette,
            notes=notes,
            picture_area=picture.box.area,
            progress=progress.of_part(counts_as_progress * own.area / area),
        )

    target = options.target
    budget = target.value * picture.box.area / area if target.name == "max_bytes" else math.inf
    tiling = tiling_for(picture, options.tile_size, target.for_layout(picture.layout).name != "max_error", budget)
    if not tiling:
        whole = TileTask(picture, picture.box, 0, settings_for(name, notes, picture.box))
        return PicturePlan(name, picture, notes, None, [whole])
    tiles = [
        TileTask(picture, box, box.area - own.area, settings_for(f"{name}, tile {number}", (), own))
        for number, box, own in tiling.tiles()
    ]
    return PicturePlan(name, picture, notes, tiling, tiles)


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


def _length(chunks: Chunks) -> int:
    return sum(map(len, chunks))


def _joined(header: bytes, parts: list[Chunks]) -> Chunks:
    return [Window.on(header), *(chunk for part in parts for chunk in part)]
