"""The text of a label, such as a class or the name of a hole."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..exceptions import DataWarning, _warn


def warn_of_twins(labels: Iterable[object], subject: str) -> None:
    """Of classes that are probably one, but were typed in two ways."""
    seen: dict[str, str] = {}
    for label in map(str, labels):
        if (other := seen.setdefault(label.casefold().strip().rstrip("."), label)) != label:
            _warn(
                f"{subject} has the classes {other!r} and {label!r}, which count as two. If they "
                "are one, spell them alike.",
                DataWarning,
            )
            return


def plain_label(text: str) -> str:
    """Without the spaces around it. A column of floats gives 12.0 for what is 12 in a text file, so
    that becomes 12."""
    text = text.strip()
    return re.sub(r"^(-?\d+)\.0*$", r"\1", text) if text.endswith((".", "0")) else text
