"""Coding many pieces, tiles or frames, to one target."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from gwformat.container.windows import Window
from gwformat.encoder.holes import declared_holes
from gwformat.encoder.intake import Picture
from gwformat.encoder.modes.decision import Job, encode_piece, most_error, too_small
from gwformat.encoder.options import LOSSLESS, Settings, Target, target_for
from gwformat.encoder.rate.allocation import LOG_PRICES, Forecast, Order, Sharing
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.progress import Progress
from gwformat.image.boxes import Box

_NEARLY_LOSSLESS = 0.0  # the log of a price under which an exact file may fit


@dataclass(eq=False)
class Piece:
    picture: Picture
    box: Box
    overlap: int  # the pixels that other pieces hold too
    settings: Settings
    node: Window = Window.on(b"")  # noqa: RUF009 (it is immutable)
    error: float = math.inf  # of that node

    def source(self) -> Source:
        samples = self.picture.samples(self.box)
        return Source(samples, self.settings, declared_holes(samples, self.settings.nodata, by_bits=False))


class Spool:
    """Keeps finished nodes until the index before them can be written."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def add(self, data: bytes) -> Window:
        with self._lock:
            start = self._file.seek(0, 2)
            self._file.write(data)
        return Window(self._read_between, start, start + len(data))

    def _read_between(self, start: int, stop: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(stop - start)


@dataclass(frozen=True)
class Workshop:
    spool: Spool
    progress: Progress
    threads: int

    def share_ranges(self, pieces: list[Piece]) -> None:
        """Give pieces of one type one range, so that a level means the same in all."""
        ranged = [piece for piece in pieces if piece.settings.layout.has_range]
        ends: dict[Any, list[Any]] = {piece.settings.layout: [] for piece in ranged}
        for piece, own in zip(ranged, self._map(lambda piece: piece.source().extremes(), ranged), strict=True):
            ends[piece.settings.layout] += own
        ranges = {
            layout: np.array([min(own, default=0), max(own, default=0)], layout.native) for layout, own in ends.items()
        }
        for piece in ranged:
            piece.settings = replace(piece.settings, range=ranges[piece.settings.layout])

    def code_each(self, pieces: list[Piece], target: Target) -> None:
        list(self._map(lambda piece: self._code(piece, target_for(target, piece.settings.layout)), pieces))

    def code_within(self, pieces: list[Piece], most_bytes: int, overhead: Callable[[int], int], metadata: int) -> None:
        """`overhead` gives the bytes outside the pieces, at most, in a file of some size."""
        forecasts = list(self._map(lambda piece: Job(piece.source()).forecast(LOG_PRICES)[0], pieces))
        least = inside = int(sum(forecast.least for forecast in forecasts))
        while least < inside + overhead(least):
            least = inside + overhead(least)
        if most_bytes < least:
            area = sum(piece.box.area - piece.overlap for piece in pieces)
            masks = sum(len(layer.payload) for piece in pieces for layer in piece.source().outlier_layers)
            raise too_small(most_bytes, least, area, metadata, masks)
        budget = max(most_bytes - overhead(most_bytes), inside)
        sharing = self._sharing(pieces, forecasts, "max_bytes", budget)
        is_ample = sharing.fair_log_price() < _NEARLY_LOSSLESS
        if pieces[0].settings.residual and (is_ample or any(piece.settings.layout.is_discrete for piece in pieces)):
            self.code_each(pieces, LOSSLESS)
            if sum(len(piece.node) for piece in pieces) <= budget:
                return
        sharing.spend()

    def code_to_psnr(self, tiles: list[Piece], psnr: float) -> None:
        """Overlaps count in both tiles, which covers whatever their blend comes to."""

        def survey(piece: Piece) -> tuple[Forecast, int]:
            job = Job(piece.source())
            return job.forecast(LOG_PRICES)[1], max(job.count - piece.overlap * piece.settings.layout.channels, 0)

        forecasts, counts = zip(*self._map(survey, tiles), strict=True)
        self._sharing(tiles, list(forecasts), "error", most_error(psnr, sum(counts))).spend()

    def _sharing(self, pieces: list[Piece], forecasts: list[Forecast], kind: str, budget: float) -> Sharing:
        def carry_out(order: Order) -> float:
            piece = pieces[order.piece]
            if order.price:
                self._code(piece, Target("price", order.price))
            else:
                self._hold(piece, Target(kind, math.floor(order.most) if kind == "max_bytes" else order.most))
            return len(piece.node) if kind == "max_bytes" else piece.error

        return Sharing(forecasts, budget, lambda orders: self._map(carry_out, orders))

    def _hold(self, piece: Piece, limit: Target) -> None:
        """A search for a limit can do worse than the node that already kept to it, and then that node stays."""
        node, error = piece.node, piece.error
        self._code(piece, limit)
        if limit.name == "max_bytes":
            was_better = len(node) <= limit.value and error < piece.error
        else:
            was_better = error <= limit.value and len(node) < len(piece.node)
        if was_better:
            piece.node, piece.error = node, error

    def _code(self, piece: Piece, target: Target) -> None:
        data, piece.error = encode_piece(piece.picture.samples(piece.box), piece.settings, target)
        piece.node = self.spool.add(data)
        piece.settings.progress(1.0)

    def _map(self, work: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        return self.progress.mapped(work, items, self.threads)
