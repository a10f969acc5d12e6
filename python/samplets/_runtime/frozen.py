"""The decorator of the private values that the steps hand on."""

from __future__ import annotations

from dataclasses import FrozenInstanceError, dataclass, field
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


def _set_once(self: Any, name: str, value: Any) -> None:
    if name in self.__dict__:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")
    self.__dict__[name] = value


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """A dataclass whose fields are set once, and which is equal only to itself: most hold arrays,
    which `==` could not compare. `dataclass` compiles each method anew, and makes up a missing
    docstring. That would be a third of the package's import, so it is left only `__init__`."""
    cls.__doc__ = cls.__doc__ or cls.__name__
    cls.__setattr__ = _set_once  # type: ignore[method-assign]
    return dataclass(eq=False, repr=False)(cls)
