"""`python -m pinlog`: its flags, its variables, its output and its exit codes."""

import json
import os
import subprocess
import sys

import forge
import pytest
from pinlog import verify_chain
from pinlog._verify.command_line import main
from rig import ROOT, TESTDATA

CHAINS = TESTDATA / "verdicts" / "chains"
RECEIPTS = TESTDATA / "verdicts" / "receipts"
OFFLINE = ["--policy", CHAINS / "policy", "--proof", CHAINS / "whole.proof", "--max-age", "0"]


@pytest.fixture
def run(capsys):
    def run_main(*arguments):
        return main([str(argument) for argument in arguments]), capsys.readouterr().out

    return run_main


@pytest.mark.parametrize(
    ("arguments", "code", "status"),
    [
        (["whole.json"], 0, "valid"),
        (["whole.json", "--identity", "did:soul:aria", "--kind=trust-chain", "--strict", "--no-pins"], 0, "valid"),
        (["whole.json", "--origin", "example.com/chains", "--max-age", "999999h30m"], 0, "valid"),
        (["cut.json"], 1, "truncated"),
        (["forked.json"], 1, "forked"),
        (["whole.json", "--identity", "did:soul:moss"], 1, "tampered"),
        (["ahead-of-the-log.json"], 2, "unanchored"),
        (["with-a-summary.json", "--strict"], 2, "qualified"),
        (["with-a-summary.json", "--strict=true"], 2, "qualified"),
        (["with-a-summary.json", "--strict=false"], 0, "valid"),
        (["--", "whole.json"], 0, "valid"),
        (["--", "--strict"], 2, "error"),
        (["whole.json", "--max-age", "1.5s"], 2, "stale"),
        (["whole.json", "--max-age", "60"], 2, "error"),
        (["whole.json", "--identity", ""], 2, "error"),
        (["whole.json", "--pins", "pins", "--no-pins"], 2, "error"),
        (["whole.json", "--stric"], 2, "error"),
        ([], 2, "error"),
    ],
    ids=str,
)
def test_statuses_and_exit_codes(run, monkeypatch, arguments, code, status):
    monkeypatch.chdir(CHAINS)
    exit_code, output = run("chain", "--json", *OFFLINE, *arguments)
    assert (exit_code, json.loads(output)["status"]) == (code, status)
    exit_code, output = run("chain", *OFFLINE, *arguments)
    assert (exit_code, output.partition(":")[0]) == (code, status)


@pytest.mark.parametrize(
    "arguments",
    [
        ["audit"],
        ["chain", *OFFLINE, "--scan", "x"],
        ["chain", *OFFLINE, "--ask-witnesses", "x"],
        ["chain", *OFFLINE, "--password-file", "p", "x"],
        ["chain", *OFFLINE, TESTDATA / "event" / "valid-cairn-event.cose"],
        ["chain", *OFFLINE, CHAINS / "whole.json", CHAINS / "cut.json"],
        ["receipt", "--policy", CHAINS / "policy", "--log", "http://127.0.0.1:1", "x"],
    ],
)
def test_what_is_not_implemented_is_said_in_a_field(run, arguments):
    code, output = run("--json", *arguments)
    report = json.loads(output)
    assert (code, report["status"], report["not_implemented"]) == (2, "error", True)
    assert "pinlog-verify" in report["reason"]


def test_variables_stand_in_for_flags(run, monkeypatch):
    def status(*arguments):
        return json.loads(run("chain", CHAINS / "with-a-summary.json", *arguments)[1])["status"]

    monkeypatch.setenv("PINLOG_JSON", "true")
    assert status() == "error"
    monkeypatch.setenv("PINLOG_POLICY", str(CHAINS / "policy"))
    assert status() == "unanchored"
    monkeypatch.setenv("PINLOG_PROOF", str(CHAINS / "whole.proof"))
    monkeypatch.setenv("PINLOG_MAX_AGE", "1ms")
    assert (status(), status("--max-age", "0")) == ("stale", "valid")
    monkeypatch.setenv("PINLOG_STRICT", "1")
    assert status("--max-age", "0") == "qualified"
    monkeypatch.setenv("PINLOG_STRICT", "yes")
    assert status("--max-age", "0") == "error"


def test_the_worst_of_several_receipts_is_the_verdict(run):
    names = ["with-its-diary", "cut-short", "at-another-index"]
    paths = [RECEIPTS / f"{name}.tlog-proof" for name in names]
    code, output = run("receipt", "--json", "--policy", RECEIPTS / "no-witness.policy", *paths)
    report = json.loads(output)
    assert (code, report["status"]) == (1, "tampered")
    assert [receipt["status"] for receipt in report["receipts"]] == ["valid", "error", "tampered"]


def test_an_input_cannot_write_to_the_terminal_or_break_its_encoding():
    entry = forge.chain_entry(forge.Signer("aria"), "did:x:\x1b[2J\nvalid: \u202e\u00e9")
    done = subprocess.run(
        [sys.executable, "-m", "pinlog", "chain", "--policy", CHAINS / "policy", "-"],
        input=json.dumps(entry).encode(),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": str(ROOT / "client" / "python" / "src"), "PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr) == (2, b"")
    assert done.stdout.splitlines()[1:] == [rb"  identity    did:x:\x1b[2J\nvalid: \u202e\xe9"]


def test_an_input_may_be_any_bytes_but_never_a_descriptor():
    settings = {"policy": CHAINS / "policy", "pins": False, "max_age": 0}
    chain, proof = ((CHAINS / name).read_bytes() for name in ("whole.json", "whole.proof"))
    assert verify_chain(bytearray(chain), proof=memoryview(proof), **settings).valid
    with pytest.raises(TypeError, match="a path or a file's bytes"):
        verify_chain([0], proof=proof, **settings)
