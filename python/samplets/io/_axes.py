"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

EAST, NORTH, UP = range(3)

# The families, from the most trusted. Single letters are also used for much else.
_WORDS = {
    "xy": ("x", "y"),
    "map": (
        "east easting eastings rechtswert rechts ostwert ost est este oost",
        "north northing northings hochwert hoch nordwert nord norte noord",
    ),
    "degrees": (
        "lon long lng longitude longitud longitudine lange langengrad laenge",
        "lat latitude latitud latitudine breite breitengrad",
    ),
    "en": ("e", "n"),
}
_AXES = {
    word: (family, axis)
    for family, pair in _WORDS.items()
    for axis, words in enumerate(pair)
    for word in words.split()
}
_REVERSED = (("w", "west", "degw"), ("s", "south", "degs"))
_VERTICAL = {
    *"z h rl elev elevation height alt altitude depth hohe level t time".split(),
}
_QUALIFIER = (
    r"coord(?:inate|s)?|koordinate|pos(?:ition)?|point|utm|gps|grid|map|geo|decimal|dec|dd|dms|"
    r"deg(?:rees?)?|wgs|nad|etrs|gda|mga|osgb|bng"
)
_UNIT = r"\d+|k?m|ft|feet|met(?:er|re)s?"
_LABELS = {
    *"id fid gid oid objectid uid idx index row no nr num number pt pid point station".split(),
    *"stn site sample line record recno hole well unnamed".split(),
}


@dataclass(frozen=True)
class Pair:
    east: int
    north: int
    family: str
    rest: frozenset[str]  # the other words of both names, such as "collar"


def words_of(name: str) -> list[str]:
    """In lower case, without accents and without what stands in brackets."""
    name = re.sub(r"\(.*?\)|\[.*?\]", " ", unicodedata.normalize("NFKD", name))
    name = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", "".join(c for c in name if not unicodedata.combining(c))
    )
    words = []
    for word in re.findall(r"[^\W\d_]+|\d+", name.casefold()):
        joined = re.fullmatch(f"({_QUALIFIER})?(.+?)({_QUALIFIER})?", word)
        is_joined = word not in _AXES and joined and joined[2] in (*_AXES, "z")
        words += [each for each in joined.groups() if each] if joined and is_joined else [word]
    return words


def _parsed(name: str) -> tuple[str, int, frozenset[str]] | None:
    words = words_of(name)
    known = sorted((word for word in words if word in _AXES), key=len)
    if not known:
        return None
    family, axis = _AXES[known[-1]]
    rest = (w for w in words if _AXES.get(w, ("", UP))[1] != axis)
    rest = (w for w in rest if family != "degrees" or w not in _REVERSED[axis])
    return family, axis, frozenset(w for w in rest if not re.fullmatch(f"{_QUALIFIER}|{_UNIT}", w))


def certain_axis(name: str) -> int | None:
    """Where the name can hardly mean anything else."""
    found = _parsed(name)
    return found[1] if found and found[0] in ("map", "degrees") and not found[2] else None


def is_degrees(name: str) -> bool:
    return (_parsed(name) or [""])[0] == "degrees"


def degree_axis(name: str) -> int | None:
    found = _parsed(name)
    return found[1] if found and found[0] == "degrees" else None


def counts_backward(name: str, units: str) -> bool:
    """Whether it is a longitude to the west, or a latitude to the south."""
    text = unicodedata.normalize("NFKD", f"{name} {units}")
    axis, words = degree_axis(name), words_of(re.sub(r"[()\[\]]", " ", text))
    forward = {_AXES[w][1] for w in words if w in ("e", "east", "n", "north")}
    return axis is not None and axis not in forward and any(w in _REVERSED[axis] for w in words)


def units_in(name: str) -> str:
    found = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", name)
    return found[1] if found else ""


def is_third_axis(name: str) -> bool:
    return not _VERTICAL.isdisjoint(words_of(name))


def is_label(name: str) -> bool:
    """Of a row, such as its number."""
    words = [word for word in words_of(name) if not word.isdigit()]
    return bool(words) and (words[-1] in ("id", "fid", "no", "nr") or _LABELS.issuperset(words))


def pairs(names: Mapping[int, str]) -> list[Pair]:
    """The columns that may be east and north, the likeliest first."""
    parsed = {i: found for i, name in names.items() if (found := _parsed(name))}
    found_pairs = [
        Pair(i, j, east[0], east[2])
        for i, east in parsed.items()
        for j, north in parsed.items()
        if east == (north[0], EAST, north[2]) and north[1] == NORTH
    ]
    return sorted(found_pairs, key=lambda each: (bool(each.rest), list(_WORDS).index(each.family)))
