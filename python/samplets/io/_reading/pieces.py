"""Reads files a piece at a time, so that the memory does not grow with them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from .._survey import Survey
from .inputs import Reading

_FEW_ROWS = 100


class Pieces:
    """Each iteration reads the files again, and yields a survey of each piece."""

    def __init__(self, reading: Reading, files: Sequence[str]) -> None:
        self._reading, self._files = reading, files
        # What the last whole iteration found, with only a few of the rows.
        self.described: Survey | None = None

    def __iter__(self) -> Iterator[Survey]:
        found: list[Survey] = []
        for path in self._files:
            own = []
            for piece in self._reading.in_pieces(path, len(self._files) == 1):
                own.append(with_few_rows(piece))
                self._reading.require_alike(path, own[-1], self._files[0], (found or own)[0])
                yield piece
                del piece
            dropped, notes = sum(each.dropped for each in own), _once_each(own)
            found.append(
                replace(max(own, key=lambda x: len(x.values)), dropped=dropped, notes=notes)
            )
        self.described = self._reading.joined(self._files, found)


def with_few_rows(survey: Survey) -> Survey:
    """A copy that keeps none of the survey's large arrays alive."""
    covariates, noise = survey.covariates, survey.noise
    return replace(
        survey,
        points=survey.points[:_FEW_ROWS].copy(),
        values=survey.values[:_FEW_ROWS].copy(),
        covariates=covariates and {name: z[:_FEW_ROWS].copy() for name, z in covariates.items()},
        noise=None if noise is None else noise[:_FEW_ROWS].copy(),
    )


def _once_each(pieces: Sequence[Survey]) -> tuple[str, ...]:
    """Of the notes that differ only in their numbers and their piece, keeps the first."""
    alike: dict[str, list[str]] = {}
    for note in (note for each in pieces for note in each.notes):
        alike.setdefault(re.sub(r" \(from \w+ [\d,]+\)|[\d,.-]", "", note), []).append(note)
    return tuple(
        notes[0]
        + f" (in one of {len(notes):,} pieces of the file with such a note)"
        * (len(notes) > 1 and bool(re.search(r"\d", notes[0])))
        for notes in alike.values()
    )
