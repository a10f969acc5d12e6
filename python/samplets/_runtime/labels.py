"""The text of a label, such as a class or the name of a hole."""

from __future__ import annotations

import re


def plain_label(text: str) -> str:
    """Without the spaces around it. A column of floats gives 12.0 for what is 12 in a text file, so
    that becomes 12."""
    text = text.strip()
    return re.sub(r"^(-?\d+)\.0*$", r"\1", text) if text.endswith((".", "0")) else text
