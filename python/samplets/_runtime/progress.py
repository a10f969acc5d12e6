"""Progress goes to the "samplets" logger, and on request to a bar."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .extras import require

logger = logging.getLogger("samplets")


@contextmanager
def progress_bar(shown: bool, label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work that is done."""
    if not shown:
        yield lambda share: None
        return
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    with require("tqdm.auto", "io").tqdm(total=100, desc=label, bar_format=layout) as bar:
        yield lambda share: bar.update(max(0, int(100 * share) - bar.n))
        bar.update(100 - bar.n)


def announce(work: str, seconds: float) -> None:
    """As a logged warning, which Python prints unless logging is set up otherwise."""
    if seconds > 120:
        logger.warning("%s will take roughly %.0f minutes.", work, seconds / 60)
