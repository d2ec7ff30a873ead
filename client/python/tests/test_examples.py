"""The examples and the manual's Python, with the real packages, and with no network but the test's own log."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from recording import SOURCE, go_actions, go_verdict, saved
from rig import ROOT, go_report, run

EXAMPLES = ROOT / "examples" / "python"


@pytest.fixture
def python(log, tmp_path):
    """Runs a program, requires an exit code of it, and returns all that it printed."""
    variables = {
        "HOME": str(tmp_path),
        "PYTHONPATH": os.pathsep.join([str(SOURCE), str(ROOT / "test" / "e2e" / "soul" / "offline")]),
        "PYTHONUTF8": "1",
        "OFFLINE_ALLOWED_PORT": log.address.partition(":")[2],
    }

    def run_python(*arguments, code=0, stdin=""):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=variables, input=stdin, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run_python


def test_the_examples_can_reach_only_the_log(python):
    assert "forbid the network" in python("-c", "import socket; socket.create_connection(('127.0.0.1', 1))", code=99)


def test_a_soul_logs_and_verifies_itself(python, log, tmp_path):
    pytest.importorskip("soul_protocol")
    example = [EXAMPLES / "logged_soul.py", log.policy, log.token_file]
    assert "Aria is logged up to seq 1" in python(*example, "aria", "I love green tea.")
    shutil.copytree(tmp_path / "aria", tmp_path / "restored")
    assert "Aria has verified all 2 entries" in python(*example, "aria", "My sister lives in Lyon.")
    assert go_report(log.commands, "chain", "--policy", log.policy, tmp_path / "aria")["status"] == "valid"
    assert python(*example, "restored", "Hello.", code=1).startswith("truncated: ")


def test_a_soul_with_delegated_entries_is_logged(python, log, tmp_path):
    pytest.importorskip("soul_protocol")
    steps = [["append", "task.start", "did:soul:other"], ["observe", "I love green tea."], ["save_local", "aria"]]
    python(ROOT / "test" / "e2e" / "soul" / "agent.py", "Aria", stdin="\n".join(map(json.dumps, steps)))
    python(EXAMPLES / "logged_soul.py", log.policy, log.token_file, "aria", "Hello.")
    report = go_report(log.commands, "chain", "--policy", log.policy, tmp_path / "aria")
    assert report["status"] == "valid"
    assert "delegated" in [caveat["code"] for caveat in report["caveats"]]


def test_an_agents_tool_calls_are_recorded(python, log, tmp_path):
    pytest.importorskip("agents")
    output = python(EXAMPLES / "tool_agent.py", log.policy, log.token_file, "clerk")
    assert "I shipped all the tea that we had.\nin stock: {'tea': 0}" in output
    actions = go_actions(log.commands, tmp_path / "clerk")
    assert [(a["action"], a["data"]["name"], list(a["data"].values())[-1], a.get("call")) for a in actions] == [
        ("tool.call", "ship", {"item": "tea", "quantity": 5}, None),
        ("tool.error", "ship", "ValueError: there is too little tea", 0),
        ("tool.call", "count", {"item": "tea"}, None),
        ("tool.result", "count", 3, 2),
        ("tool.call", "ship", {"item": "tea", "quantity": 3}, None),
        ("tool.result", "ship", "shipped", 4),
    ]
    assert go_verdict(log, tmp_path / "clerk") == "valid"


def test_an_agents_tools_do_not_run_without_receipts(python, log, tmp_path):
    pytest.importorskip("agents")
    (tmp_path / "token").write_text("not-a-token")
    assert "in stock: {'tea': 3}" in python(EXAMPLES / "tool_agent.py", log.policy, "token", "clerk")
    assert [action for action, _ in saved(tmp_path / "clerk")] == ["tool.call", "tool.blocked"] * 3


def test_a_diary_is_logged_and_checked(python, log, tmp_path):
    run(log.commands / "pinlog", "keygen", "--out", tmp_path / "key")
    sign = [log.commands / "pinlog", "sign", "diary", "--key", tmp_path / "key", "-"]
    first, second = run(*sign, stdin=b"One."), run(*sign, stdin=b"Two.")
    (tmp_path / "whole").write_bytes(first + second)
    (tmp_path / "cut").write_bytes(second)
    (tmp_path / "token").write_text("not-a-token")

    example = [EXAMPLES / "log.py", log.url, log.policy]
    assert "not one of this log's" in python(*example, "token", "whole", code=1)
    assert python(*example, log.token_file, "whole") == "new records: 2\nverdict: valid\n"
    assert "new records: 0\nverdict: truncated" in python(*example, log.token_file, "cut", code=1)


def test_the_manuals_python_runs_in_order(python, log, tmp_path):
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"))
    (tmp_path / "pinlog-data").symlink_to(log.data)
    run(log.commands / "pinlog", "example", tmp_path / "try")
    promised = re.findall(r"(?m)^ *print\(.*\)  # (.*)$", "".join(blocks))
    assert promised
    assert python("-c", "\n".join(blocks)).splitlines() == promised
