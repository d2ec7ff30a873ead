"""The decorator that records a tool's calls."""

import asyncio
import fcntl
import functools
import inspect
import json
import os
import shutil
import threading
import typing
from concurrent.futures import ThreadPoolExecutor

import pinlog
import pytest
from recording import go_actions, go_verdict, open_recorder, saved
from rig import run

OMITTED = {"$python": "str", "missing": "it is omitted"}


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "aria"


@pytest.fixture
def recorder(journal):
    return pinlog.Recorder(journal)


@pytest.fixture(params=["sync", "async"])
def call(request):
    """Calls a plain function as a recorded tool of either sort."""

    def call_sync(recorder, function, *args):
        return recorder.tool(function)(*args)

    def call_async(recorder, function, *args):
        @recorder.tool
        @functools.wraps(function)
        async def tool(*args):
            return function(*args)

        return asyncio.run(tool(*args))

    return call_sync if request.param == "sync" else call_async


def gist(journal):
    """Return the actions, without the members that pair an outcome with its call."""
    header = ("session", "id", "name")
    return [(action, *(data[name] for name in data if name not in header)) for action, data in saved(journal)]


def test_a_call_is_logged_before_the_tool_runs(log, journal, call):
    def search(query):
        assert go_verdict(log, journal) == "valid"
        return [action for action, _ in saved(journal)]

    assert call(open_recorder(journal, log, require_receipt=True), search, "tea") == ["tool.call"]
    assert gist(journal) == [("tool.call", {"query": "tea"}), ("tool.result", ["tool.call"])]
    assert go_verdict(log, journal) == "valid"


def test_show_puts_each_outcome_under_its_call(commands, recorder, journal):
    @recorder.tool
    def divide(a, b):
        return a / b

    @recorder.tool(name="calculator")
    def outer():
        with pytest.raises(ZeroDivisionError):
            divide(1, b=0)
        return divide(6, 3)

    assert outer() == 2
    shown = run(commands / "pinlog-record", "show", "--journal", journal).decode().splitlines()[-6:]
    assert [" ".join(row.split()[2:]) for row in shown] == [
        "tool.call calculator {}",
        "└ tool.result 2.0",
        'tool.call divide {"a":1,"b":0}',
        '└ tool.error "ZeroDivisionError: division by zero"',
        'tool.call divide {"a":6,"b":3}',
        "└ tool.result 2.0",
    ]


def test_without_a_receipt_the_tool_does_not_run(log, journal, call):
    recorder = open_recorder(journal, log, require_receipt=True, wait=0)
    log.stop()
    ran = []
    with pytest.raises(pinlog.NoReceiptError) as caught:
        call(recorder, ran.append, 1)
    assert ran == []
    assert gist(journal) == [("tool.call", {"object": 1}), ("tool.blocked", str(caught.value))]

    log.start()
    recorder.flush()
    assert go_actions(log.commands, journal)[1]["call"] == 0
    assert go_verdict(log, journal) == "valid"


def test_without_a_journal_the_tool_runs_only_if_no_receipt_is_required(log, journal, call, caplog):
    strict, lenient = open_recorder(journal, log, require_receipt=True), open_recorder(journal, log)
    shutil.rmtree(journal)
    ran = []
    with pytest.raises(pinlog.RecordError):
        call(strict, ran.append, "strict")
    call(lenient, ran.append, "lenient")
    assert ran == ["lenient"]
    assert "the tool.call of append is not recorded" in caplog.text


def test_a_log_that_is_away_stops_no_tool_unless_a_receipt_is_required(log, journal, call):
    recorder = open_recorder(journal, log)
    log.stop()
    assert call(recorder, abs, -1) == 1
    assert gist(journal) == [("tool.call", {"x": -1}), ("tool.result", 1)]


@pytest.mark.parametrize("failure", ["log", "journal"])
@pytest.mark.parametrize("error", [None, KeyError("mine")])
def test_the_caller_gets_the_outcome_even_if_it_cannot_be_recorded(log, journal, call, caplog, failure, error):
    result = object()

    def tool():
        log.stop() if failure == "log" else shutil.rmtree(journal)
        if error:
            raise error
        return result

    try:
        outcome = call(open_recorder(journal, log, require_receipt=True, wait=0), tool)
    except KeyError as raised:
        outcome = raised
        assert raised.__context__ is None
    assert outcome is (error or result)
    assert ("has no receipt" if failure == "log" else "is not recorded") in caplog.text


class Mute(Exception):
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    ("error", "text"),
    [
        (KeyboardInterrupt(), "KeyboardInterrupt"),
        (SystemExit(3), "SystemExit: 3"),
        (pinlog.NoReceiptError("of another tool"), "pinlog.NoReceiptError: of another tool"),
        (Mute(), f"{__name__}.Mute: (its message cannot be printed)"),
    ],
    ids=["interrupt", "exit", "the recorder's", "mute"],
)
def test_any_exception_is_recorded_and_raised_unchanged(recorder, journal, call, error, text):
    def tool():
        raise error

    with pytest.raises(type(error)) as caught:
        call(recorder, tool)
    assert caught.value is error
    assert gist(journal) == [("tool.call", {}), ("tool.error", text)]


def test_a_tool_that_is_cancelled_again_and_again_gets_one_outcome(recorder, journal):
    @recorder.tool
    async def hang(started):
        started.set()
        await asyncio.Future()

    async def main():
        started = asyncio.Event()
        task = asyncio.create_task(hang(started))
        await started.wait()
        while task.cancel():
            await asyncio.sleep(0)
        assert task.cancelled()

    asyncio.run(main())
    assert gist(journal)[1:] == [("tool.error", "asyncio.exceptions.CancelledError")]


def test_a_call_that_is_cancelled_while_it_is_recorded_never_runs_and_is_never_left_open(commands, recorder, journal):
    ran = []

    @recorder.tool
    async def tool():
        ran.append(1)

    async def main():
        with open(journal / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            tasks = [asyncio.create_task(tool()) for _ in range(50)]
            await asyncio.sleep(0.2)
            assert all(task.cancel() for task in tasks)
            await asyncio.sleep(0)
        await asyncio.wait(tasks)

    asyncio.run(main())
    actions = go_actions(commands, journal)
    calls = [action["seq"] for action in actions if action["action"] == "tool.call"]
    assert calls and ran == []
    assert sorted(action["call"] for action in actions if action["action"] != "tool.call") == calls


def test_a_coroutine_that_is_closed_gets_an_outcome(recorder, journal):
    @recorder.tool
    async def pause():
        await asyncio.sleep(0)

    async def main():
        coroutine = pause()
        await asyncio.wait([coroutine.send(None)])
        coroutine.send(None)
        coroutine.close()

    asyncio.run(main())
    assert gist(journal) == [("tool.call", {}), ("tool.error", "GeneratorExit")]


def test_a_plain_function_that_returns_a_coroutine_has_that_coroutines_outcome(recorder, journal):
    tool = recorder.tool(lambda: asyncio.sleep(0, "slept"))
    assert asyncio.run(tool()) == "slept"
    assert gist(journal) == [("tool.call", {}), ("tool.result", "slept")]


def test_arguments_are_recorded_by_name_as_they_were_passed(recorder, journal):
    @recorder.tool
    def tool(cls, /, items, *rest, key="swordfish", **more):
        items.clear()

    tool("A", [1], 2, 3, cls="B")
    with pytest.raises(TypeError, match="missing 2 required"):
        tool(extra=1)
    assert gist(journal)[0] == ("tool.call", {"cls": "A", "items": [1], "rest": [2, 3], "**cls": "B"})
    assert [action for action, _ in gist(journal)[2:]] == ["tool.call", "tool.error"]


def test_methods_and_other_callables(recorder, journal):
    class Shop:
        def __repr__(self):
            return "swordfish"

        @recorder.tool
        def sell(self, item):
            return self

        @classmethod
        @recorder.tool
        async def open(cls, hour):
            return hour

        @staticmethod
        @recorder.tool
        def price(item):
            return 1

        async def __call__(self, item):
            return item

        def buy(self, item, count):
            return count

    shop = Shop()
    assert (asyncio.run(Shop.open(9)), shop.price("tea"), asyncio.run(recorder.tool(shop)("tea"))) == (9, 1, "tea")
    assert recorder.tool(shop.buy)("tea", 2) == recorder.tool(functools.partial(shop.buy, "tea"))(2) == 2
    assert shop.sell("tea") is shop
    assert [(data["name"], data["arguments"]) for action, data in saved(journal) if action == "tool.call"] == [
        ("open", {"hour": 9}),
        ("price", {"item": "tea"}),
        ("Shop", {"item": "tea"}),
        ("buy", {"item": "tea", "count": 2}),
        ("buy", {"count": 2}),
        ("sell", {"item": "tea"}),
    ]


def test_omitted_arguments_reach_the_tool_but_not_the_journal(recorder, journal):
    def log_in(user, password, *codes, **headers):
        return password == "swordfish"

    assert recorder.tool(log_in, omit="password")("aria", "swordfish")
    assert recorder.tool(log_in, omit=["password", "cookie"])("aria", password="swordfish", cookie="swordfish", a=1)
    assert not recorder.tool(log_in, omit=["codes", "headers"])("aria", "none", "swordfish", cookie="swordfish")
    assert [arguments for action, arguments in gist(journal) if action == "tool.call"][:2] == [
        {"user": "aria", "password": OMITTED},
        {"user": "aria", "password": OMITTED, "cookie": OMITTED, "a": 1},
    ]
    assert b"swordfish" not in (journal / "payloads.jsonl").read_bytes()


def test_a_large_argument_hides_no_other(commands, recorder, journal):
    @recorder.tool
    def write(path, text, note):
        return text

    write("/etc/motd", "x" * 500_000, "y" * 400_000)
    call, outcome = go_actions(commands, journal)
    arguments = call["data"]["arguments"]
    assert (arguments["path"], arguments["text"]["digest"]["size"]) == ("/etc/motd", 500_002)
    assert arguments["note"] == "y" * 400_000
    assert (outcome["form"], outcome["call"]) == ("digest", 0)


def test_long_or_countless_keywords_hide_no_other(recorder, journal):
    @recorder.tool
    def shell(**options):
        return None

    shell(command="rm -rf", **{"k" * 600_000: 1})
    shell(command="rm -rf", **{f"option{number}": number for number in range(50_000)})
    for action, data in saved(journal)[::2]:
        assert (action, data["arguments"]["command"]) == ("tool.call", "rm -rf")
        assert "digest" in data["arguments"]["**"]


def test_an_endless_result_is_still_paired_with_its_call(recorder, journal, monkeypatch):
    monkeypatch.setattr("pinlog._record.values.MAX_VALUES", 100)
    recorder.tool(lambda: list(range(200)))()
    (_, begun), (_, ended) = saved(journal)
    assert (ended["id"], ended["result"]["missing"]) == (begun["id"], "it is too large to be hashed")


def test_omit_covers_what_a_wrapper_takes_by_position(recorder, journal):
    @recorder.tool(omit=["password"])
    def wrapper(*args, **kwargs):
        return None

    wrapper("aria", "swordfish")
    wrapper(user="aria", password="swordfish")
    assert gist(journal)[2] == ("tool.call", {"user": "aria", "password": OMITTED})
    assert b"swordfish" not in (journal / "payloads.jsonl").read_bytes()


def test_values_are_recorded_as_they_were_when_a_task_gave_them(recorder, journal):
    history = []

    @recorder.tool
    async def echo(value):
        return history

    async def main():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
        is_busy = threading.Event()
        asyncio.get_running_loop().run_in_executor(None, is_busy.wait)
        tasks = [asyncio.create_task(work) for work in (recorder.record_async("note", history), echo(history))]
        await asyncio.sleep(0)
        history.append("later")
        is_busy.set()
        await asyncio.gather(*tasks)

    asyncio.run(main())
    assert saved(journal)[0] == ("note", [])
    assert saved(journal)[1][1]["arguments"] == {"value": []}


def test_a_group_of_exceptions_is_recorded_with_its_members(recorder, journal):
    @recorder.tool
    def fail():
        raise ExceptionGroup("both", [KeyError("a"), ValueError("b")])

    with pytest.raises(ExceptionGroup):
        fail()
    assert gist(journal)[1][1].endswith("[KeyError: 'a'; ValueError: b]")


def test_a_tool_that_forks_has_one_outcome(recorder, journal):
    child = recorder.tool(os.fork)()
    if child == 0:
        os._exit(0)
    os.waitpid(child, 0)
    assert gist(journal) == [("tool.call", {}), ("tool.result", child)]


def test_a_signal_handler_is_told_at_once_that_its_own_thread_is_recording(recorder, journal):
    with recorder._lock.held(), pytest.raises(pinlog.RecordError, match="a signal handler cannot record"):
        recorder.record("session.end")
    recorder.record("session.end")
    assert len(saved(journal)) == 1


def generator():
    yield 1


async def async_generator():
    yield 1


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (generator, {}, "is a generator"),
        (async_generator, {}, "is a generator"),
        (abs, {"omit": ["pasword"]}, "no parameter 'pasword'"),
        (staticmethod(abs), {}, "directly above the def"),
        (classmethod(abs), {}, "directly above the def"),
        ("a name", {}, "is not a function"),
    ],
)
def test_what_cannot_be_recorded_is_refused_at_once(recorder, function, options, message):
    with pytest.raises(TypeError, match=message):
        recorder.tool(function, **options)


def find(query: "typing.Annotated[str, 'What to find.']", limit: int = 5, *, exact: bool = False) -> list[str]:
    """Finds things.

    Args:
        limit: The most to return.
    """
    return []


async def find_async(query: str) -> None:
    """Finds things later."""


@pytest.mark.parametrize("function", [find, find_async])
def test_a_framework_sees_the_same_function(recorder, function):
    agents = pytest.importorskip("agents")

    def describe(function):
        tool = agents.function_tool(function)
        basics = inspect.signature(function), typing.get_type_hints(function), inspect.iscoroutinefunction(function)
        return tool.name, tool.description, tool.params_json_schema, basics

    assert describe(recorder.tool(function)) == describe(function)


def test_a_frameworks_context_is_left_out(recorder, journal):
    tool_context = pytest.importorskip("agents.tool_context")
    mcp = pytest.importorskip("mcp.server.mcpserver")

    @recorder.tool
    def tool(context, other):
        return [context]

    tool(tool_context.ToolContext("swordfish", tool_name="a", tool_call_id="1", tool_arguments=""), mcp.Context())
    assert [value["missing"] for value in gist(journal)[0][1].values()] == ["it is omitted"] * 2
    assert "swordfish" not in json.dumps(saved(journal))
