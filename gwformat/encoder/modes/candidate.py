"""What mode decision asks of a way to code a tile."""

from collections.abc import Iterator
from typing import Protocol

from gwformat.encoder.rate.goals import Outcome


class Candidate(Protocol):
    """It is made for one tile and one goal, and does no work until it is asked."""

    @property
    def name(self) -> str: ...

    def outcomes(self) -> Iterator[Outcome]:
        """Each finished encode that it has to offer. It leaves the choice among them to mode decision."""
