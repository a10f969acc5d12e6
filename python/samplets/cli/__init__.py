"""The `samplets` command."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

from .._runtime.resources import explained_memory_errors
from ..exceptions import ConvergenceWarning, DataWarning, OptionWarning
from ._arguments import parse
from ._commands import COMMANDS
from ._fitting import say

__all__ = ["main"]


def _terminate(number: int, _: Any) -> None:
    # An exception, unlike the default action, removes a half-written file on its way out.
    raise SystemExit(128 + number)


def _prepare_streams() -> None:
    """On Windows a pipe has a legacy code page, in which a name could fail to print. Results go out
    in UTF-8, as they do to files."""
    if sys.platform == "win32" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    _prepare_streams()
    flags = parse(sys.argv[1:] if argv is None else argv)
    atexit.register(gc.freeze)  # the last collection would take a twentieth of a short run
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
            for category in (ConvergenceWarning, DataWarning, OptionWarning):
                warnings.simplefilter("always", category)
            warnings.filterwarnings("ignore", "Dataset has no geotransform")  # the reader says more
            say_once = cache(say)
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            with explained_memory_errors("Use less data, a coarser grid or a larger machine."):
                COMMANDS[flags.command](flags)
            sys.stdout.flush()
    except KeyboardInterrupt:
        say("samplets: interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("SAMPLETS_TRACEBACK"):
            raise
        is_expected = isinstance(error, (ValueError, TypeError, OSError, ImportError, MemoryError))
        message = " ".join(str(error).split())
        say(
            "samplets: error: "
            f"{message if is_expected and message else f'{type(error).__name__} {message}'}"
        )
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
