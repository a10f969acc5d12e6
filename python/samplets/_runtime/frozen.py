"""The decorator of the private values that the steps hand on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """A frozen dataclass that is equal only to itself. Most hold arrays, which `==` could not
    compare; and making all the usual methods slows the package's import."""
    return dataclass(frozen=True, eq=False, repr=False)(cls)
