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
        self.path = files[0]  # the file that is being read
        # What the last whole iteration found, with only a few of the rows.
        self.described: Survey | None = None

    def __iter__(self) -> Iterator[Survey]:
        found: list[Survey] = []
        for path in self._files:
            own, self.path = [], path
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
        first
        + f" (in one piece of the file; {len(others):,} more have such a note)"
        * _differ(first, others)
        for first, *others in alike.values()
    )


def _differ(first: str, others: Sequence[str]) -> bool:
    """Whether the notes are more than repeats of one remark on the whole file."""
    return any(each != first for each in others) or bool(others and first[0].isdigit())
