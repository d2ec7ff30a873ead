"""A property that is computed once."""

from collections.abc import Callable
from typing import Generic, TypeVar

Owner = TypeVar("Owner")
T = TypeVar("T")


class cached(Generic[Owner, T]):
    """Like functools.cached_property. In Python 3.11 that takes a lock, which a forked child may inherit locked."""

    def __init__(self, compute: Callable[[Owner], T]) -> None:
        self._compute = compute

    def __get__(self, instance: Owner, owner: type[Owner]) -> T:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
