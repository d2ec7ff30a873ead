"""The wrapper that records each call of a tool function, and its outcome."""

import asyncio
import functools
import inspect
import logging
import os
import secrets
import threading
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from . import values
from .actions import MAX_DATA
from .errors import NoReceiptError, RecordError

T = TypeVar("T")

logger = logging.getLogger("pinlog")

# Of a call's payload, this much is left for what is not an argument's value.
_MAX_ARGUMENTS = MAX_DATA - (16 << 10)


@dataclass(frozen=True)
class Destination:
    """Where a tool's calls go."""

    session: str
    require_receipt: bool
    record: Callable[[str, object], object]  # saves an action and logs it
    save: Callable[[str, object], object]  # saves an action, and leaves the logging to a later one


def wrap(
    function: Callable[..., Any], destination: Destination, name: str | None, omit: Collection[str]
) -> Callable[..., Any]:
    """Return a function that does what the given one does, between a tool.call and its outcome."""
    if not callable(function) or isinstance(function, staticmethod | type):
        raise TypeError(f"{function!r} is not a function; put the recorder's decorator directly above the def")
    tool_name = name or _name(function)
    if _is(inspect.isgeneratorfunction, function) or _is(inspect.isasyncgenfunction, function):
        raise TypeError(f"{tool_name} is a generator, which has no one result to record; return a list instead")
    parameters = _Parameters(function, tool_name, omit)

    @functools.wraps(function)
    def recorded(*args: Any, **kwargs: Any) -> Any:
        call = _Call(destination, tool_name)
        try:
            call.begin(_fit(parameters.name(args, kwargs)))
            result = function(*args, **kwargs)
        except BaseException as error:
            call.fail(error)
            raise
        if inspect.iscoroutine(result):  # Another decorator has hidden a coroutine function, which has yet to run.
            return _await_outcome(call, result)
        call.succeed(_as_it_is(result))
        return result

    @functools.wraps(function)
    async def recorded_async(*args: Any, **kwargs: Any) -> Any:
        call = _Call(destination, tool_name)

        async def begin_and_run() -> Any:
            await run_to_end(functools.partial(call.begin, _fit(parameters.name(args, kwargs))))
            return await function(*args, **kwargs)

        return await _await_outcome(call, begin_and_run())

    return recorded_async if _is(inspect.iscoroutinefunction, function) else recorded


async def _await_outcome(call: "_Call", running: Awaitable[T]) -> T:
    try:
        result = await running
    except GeneratorExit as error:
        call.fail(error)  # A coroutine that is being closed cannot wait for anything.
        raise
    except BaseException as error:
        await run_to_end(functools.partial(call.fail, error))
        raise
    await run_to_end(functools.partial(call.succeed, _as_it_is(result)))
    return result


def _as_it_is(value: object) -> values.Encoded:
    """Encode a value now, since another task could change it before a thread has recorded it."""
    return values.Encoded(values.encode(value))


def _name(function: Callable[..., Any]) -> str:
    if isinstance(function, functools.partial):
        return _name(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _is(test: Callable[[Any], bool], function: Callable[..., Any]) -> bool:
    """Apply one of inspect's tests to a function, or to an object that can be called."""
    return test(function) or test(type(function).__call__)


async def run_to_end(work: Callable[[], T]) -> T:
    """Do some work off the event loop. Cancellation ends the wait for it, but not the work."""
    try:
        done = asyncio.get_running_loop().run_in_executor(None, work)
    except RuntimeError:  # The program is ending, and its threads take no more work.
        return work()
    return await asyncio.shield(done)


class _Parameters:
    """What a function's signature says about the names of its arguments."""

    def __init__(self, function: Callable[..., Any], tool_name: str, omit: Collection[str]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:  # Some built-in functions have no signature.
            parameters = []
        self._positional = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        self._rest = next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), "args")
        self._is_method = self._positional[:1] in (["self"], ["cls"]) and _is_defined_in_class(function)
        self._omit = frozenset([omit] if isinstance(omit, str) else omit)

        # A misspelled name would let a secret through.
        unknown = self._omit - {p.name for p in parameters}
        if unknown and not any(p.kind is p.VAR_KEYWORD for p in parameters):
            raise TypeError(f"{tool_name} has no parameter {min(unknown)!r} to omit")
        # A wrapper that takes (*args, **kwargs) may get that very argument by position.
        if unknown and any(p.kind is p.VAR_POSITIONAL for p in parameters):
            self._omit |= {self._rest}
        self._omit_keywords = any(p.kind is p.VAR_KEYWORD and p.name in self._omit for p in parameters)
        self._keywords = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}

    def name(self, args: Sequence[object], kwargs: Mapping[str, object]) -> dict[str, object]:
        """Return the arguments that were passed, by name. It does not check that they fit the signature."""
        passed = list(zip(self._positional, args, strict=False))
        if self._is_method:
            del passed[:1]
        if len(args) > len(self._positional):
            passed.append((self._rest, args[len(self._positional) :]))
        named = {name: values.Omitted(type(value)) if name in self._omit else value for name, value in passed}
        for name, value in kwargs.items():
            omitted = name in self._omit or (self._omit_keywords and name not in self._keywords)
            while name in named:  # A keyword may have the name of a positional-only parameter.
                name = "**" + name
            named[name] = values.Omitted(type(value)) if omitted else value
        return named


def _is_defined_in_class(function: Callable[..., Any]) -> bool:
    owner, _, _ = getattr(function, "__qualname__", "").rpartition(".")
    return bool(owner) and not owner.endswith("<locals>")


class _Call:
    """One call of a tool. It gets one outcome if its tool.call was saved, and otherwise none.

    When a task is cancelled, its begin may still be running in one thread while its fail starts in another.
    """

    def __init__(self, destination: Destination, name: str) -> None:
        self._destination = destination
        self._name = name
        self._header = {"session": destination.session, "id": secrets.token_hex(8), "name": name}
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._begun = False
        self._ended = False

    def begin(self, arguments: dict[str, values.Encoded]) -> None:
        """Record the call. It raises RecordError if the tool must not run."""
        with self._lock:
            if self._ended:
                return
            payload = self._header | {"arguments": arguments}
            self._begun = True
            try:
                self._destination.record("tool.call", payload)
            except NoReceiptError as error:
                self._ended = True
                self._try(self._destination.save, "tool.blocked", {"reason": str(error)})
                raise
            except RecordError as error:
                if self._destination.require_receipt:
                    self._ended = True
                    raise
                logger.warning("the tool.call of %s is not recorded: %s", self._name, error)

    def succeed(self, result: values.Encoded) -> None:
        self._end("tool.result", {"result": result})

    def fail(self, error: BaseException) -> None:
        self._end("tool.error", {"error": _describe(error)})

    def _end(self, action: str, outcome: dict[str, object]) -> None:
        if os.getpid() != self._process:  # The tool has forked, and the outcome is the parent's.
            return
        with self._lock:
            is_open = self._begun and not self._ended
            self._ended = True
        if is_open:
            self._try(self._destination.record, action, outcome)

    def _try(self, record: Callable[[str, object], object], action: str, outcome: dict[str, object]) -> None:
        """Record an outcome, or warn. The caller must get the tool's own result or exception either way."""
        try:
            record(action, self._header | outcome)
        except NoReceiptError as error:
            logger.warning("the %s of %s: %s", action, self._name, error)
        except Exception as error:
            logger.warning("the %s of %s is not recorded: %s", action, self._name, error)


def _fit(arguments: dict[str, object]) -> dict[str, values.Encoded]:
    """Replace the largest arguments by their digests until the rest fit a payload.

    Otherwise a model could hide all of a call's arguments by making one of them large.
    """
    texts = {name: values.encode(value) for name, value in arguments.items()}
    size = sum(len(text) for text in texts.values())
    for name in sorted(texts, key=lambda name: len(texts[name]), reverse=True):
        if size <= _MAX_ARGUMENTS:
            break
        digest = values.encode_digest(type(arguments[name]), texts[name])
        if len(digest) < len(texts[name]):
            size += len(digest) - len(texts[name])
            texts[name] = digest
    return _fit_names(texts)


def _fit_names(texts: dict[str, bytes]) -> dict[str, values.Encoded]:
    """Keep the arguments that fit a payload with their names. One digest, named "**", stands for the others."""
    kept, left_out = {}, {}
    room = MAX_DATA - (4 << 10)
    for name, text in texts.items():
        size = len(values.encode(name)) + len(text) + len(":,")
        if size <= room and name != "**":
            kept[name] = values.Encoded(text)
            room -= size
        else:
            left_out[name] = values.Encoded(text)
    if left_out:
        kept["**"] = values.Encoded(values.encode_digest(dict, values.encode(left_out)))
    return kept


def _describe(error: BaseException) -> str:
    """Return an exception's type and message."""
    name = values.type_name(type(error))
    try:
        message = str(error)
    except Exception:
        message = "(its message cannot be printed)"
    if isinstance(error, BaseExceptionGroup):
        message += f" [{'; '.join(_describe(inner) for inner in error.exceptions)}]"
    return f"{name}: {message}" if message else name
