"""What the two checks share: their settings, and the step from an exception to a verdict."""

import contextlib
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from .failures import Failure, Unsupported
from .inputs import Source, as_source
from .pins import LogForked, Pins, default_directory
from .policy import Policy, load_policy
from .report import Report

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    policy: Policy
    origin: str | None
    pins: Pins
    max_age: float  # in seconds; zero is no limit


def load_settings(policy: FilePath, origin: str | None, pins: FilePath | bool, max_age: timedelta | float) -> Settings:
    seconds = max_age.total_seconds() if isinstance(max_age, timedelta) else max_age
    if not isinstance(seconds, int | float):
        raise TypeError("max_age must be a number of seconds or a timedelta")
    if not isinstance(policy, str | os.PathLike) or not isinstance(pins, str | os.PathLike | bool):
        raise TypeError("policy must be a path, and pins a path, True or False")
    if seconds < 0 or math.isnan(seconds):
        raise Failure("the limit on a checkpoint's age is negative")
    loaded = load_policy(policy)
    if origin or not loaded.logs:
        loaded.log(origin)
    if not isinstance(pins, bool) and (not os.fspath(pins) or "\0" in os.fspath(pins)):
        raise Failure("the name of the pin directory is empty, or has a zero byte")
    directory = (default_directory() if pins else None) if isinstance(pins, bool) else Path(pins)
    return Settings(policy=loaded, origin=origin, pins=Pins(directory, loaded), max_age=seconds)


def as_list(sources: Source | Sequence[Source]) -> list[Source]:
    if isinstance(sources, str | bytes | bytearray | memoryview) or not isinstance(sources, Iterable):
        return [as_source(sources)]
    return [as_source(source) for source in sources]


@contextlib.contextmanager
def saving_evidence(settings: Settings, report: Report) -> Iterator[None]:
    try:
        yield
    except LogForked as fault:
        report.evidence = settings.pins.save_evidence(fault)
        raise


@contextlib.contextmanager
def concluding(report: Report, strict: bool) -> Iterator[None]:
    """Give the report its status: that of the Failure which the block raises, and "valid" only if it raises none."""
    try:
        yield
    except Failure as failure:
        report.status, report.reason = failure.status, str(failure)
        report.not_implemented = isinstance(failure, Unsupported)
    except OSError as error:
        report.status, report.reason = "error", f"a file cannot be read: {error}"
    else:
        report.status = "valid"
        if strict and report.caveats:
            codes = ", ".join(sorted({caveat.code for caveat in report.caveats}))
            report.status = "qualified"
            report.reason = f"all that was checked holds, but a strict check accepts no caveat ({codes})"
