"""Describes the public interface. Run as a script, it prints that of the installed package."""

import argparse
import inspect
import json
from importlib import import_module

MODULES = (
    "basis cholesky cli compression contour distributed exceptions interpolator io jumps kernels "
    "mesh options plot reconstruction report sklearn validation variogram"
)
DUNDERS = ("__call__", "__len__")


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("samplets")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if name[0] != "_" or name in DUNDERS)


def names():
    """Each public name, with its parameters if it can be called."""
    found = {}
    for path in ("samplets", *(f"samplets.{name}" for name in MODULES.split())):
        module = import_module(path)
        for name in module.__all__:
            thing = getattr(module, name)
            is_class = inspect.isclass(thing)
            has_signature = callable(thing) and not (is_class and issubclass(thing, Warning))
            found[f"{path}.{name}"] = _parameters(thing) if has_signature else None
            for member in _members(thing) if is_class else ():
                value = getattr(thing, member, None)
                key = f"{path}.{name}.{member}"
                found[key] = _parameters(value) if inspect.isroutine(value) else None
    return found


def flags():
    """Each command's flags and operands, with their defaults and whether they are required."""
    top = import_module("samplets.cli._arguments")._parser()
    chooser = next(each for each in top._actions if isinstance(each, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [repr(action.default), action.required]
        for command, parser in {"samplets": top, **chooser.choices}.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


if __name__ == "__main__":
    entries = (
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()
    )
    print("{\n" + ",\n".join(entries) + "\n}")
