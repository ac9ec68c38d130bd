"""Whole files, from a piece for each group of channels."""

import math

import numpy as np

from gwformat.coding.search import Estimate
from gwformat.decoder.outliers import with_outliers
from gwformat.encoder.modes.group_encoder import contender_for
from gwformat.encoder.modes.layer_stack import Piece
from gwformat.encoder.options import Settings
from gwformat.encoder.rate.goals import Outcome
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples

_PROGRESS_OF_ROUNDS = 0.85


class Assembly:
    """See `gwformat.encoder.rate.control.Recipe`."""

    def __init__(self, source: Source, settings: Settings, most_exact_alpha: float = math.inf) -> None:
        self._source, self._steps = source, 0.0
        self._contenders = [contender_for(group, settings, most_exact_alpha) for group in source.groups]
        self._overhead = len(source.pack([piece.layers[-1]._replace(payload=b"") for piece in self._blanks()]))

    @property
    def rounds(self) -> int:
        return max(contender.rounds for contender in self._contenders)

    def estimate(self, price: float) -> Estimate:
        self._report(0)
        sizes, errors = zip(*(contender.estimate(price) for contender in self._contenders), strict=True)
        return Estimate(sum(sizes) + self._overhead, sum(errors))

    def improve(self, price: float) -> Outcome:
        return self._outcome(self.pieces(price))

    def tune(self, price: float, value_price: float) -> Outcome:
        self._report(0.25)
        return self._outcome([contender.tune(price, value_price) for contender in self._contenders])

    def blank(self) -> Outcome:
        """The smallest file."""
        return self._outcome(self._blanks())

    def pieces(self, price: float) -> list[Piece]:
        """Of one more round."""
        self._report(1)
        return [contender.improve(price) for contender in self._contenders]

    def _blanks(self) -> list[Piece]:
        return [contender.blank() for contender in self._contenders]

    def _outcome(self, pieces: list[Piece]) -> Outcome:
        source, error = self._source, sum(piece.error for piece in pieces)
        if source.holes and source.holes.is_nodata:
            samples = with_outliers(joined(pieces), source.holes, None, False)
            error = sum(
                own.error(samples[..., at]) for own, at in zip(source.groups, source.layout.groups, strict=True)
            )
        return Outcome(source.pack([layer for piece in pieces for layer in piece.layers]), error)

    def _report(self, rounds_to_come: float) -> None:
        """How many steps a target takes is not known, so those past the last round count for less and less."""
        done, past = min(self._steps / self.rounds, 1), max(self._steps - self.rounds, 0)
        self._source.settings.progress(_PROGRESS_OF_ROUNDS * done + (1 - _PROGRESS_OF_ROUNDS) * past / (past + 1))
        self._steps += rounds_to_come


def joined(pieces: list[Piece]) -> Samples:
    return np.concatenate([piece.samples for piece in pieces], axis=2)
