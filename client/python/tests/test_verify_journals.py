"""Journals that the real pinlog-record has written, and what becomes of them afterwards."""

import shutil

import pytest
from pinlog import verify_chain
from pinlog._verify import check_chain
from pinlog._verify.journal_lines import is_torn, split_lines
from rig import Log, go_report, run


def record(log, journal, payload):
    flags = ["--journal", journal, "--policy", log.policy, "--token-file", log.token_file, "--require-receipt"]
    run(log.commands / "pinlog-record", "add", "--action", "note", *flags, stdin=payload)


@pytest.fixture(scope="module")
def recorded(commands, tmp_path_factory):
    folder = tmp_path_factory.mktemp("journals")
    log = Log(commands, folder / "log")
    try:
        log.start()
        for payload in (b'{"to": "staging"}', "caf\u00e9 \u2028\n".encode(), b"\xff\x00"):
            record(log, folder / "journal", payload)
        yield log, folder / "journal"
    finally:
        log.stop()


def without_last_line(data):
    return b"".join(data.splitlines(True)[:-1])


PAYLOADS, CHAIN, HELD = "payloads.jsonl", "chain.jsonl", "held.jsonl"
CHANGES = {
    "as it was written": (CHAIN, lambda data: data, "valid", []),
    "a payload withheld": (PAYLOADS, without_last_line, "valid", ["withheld"]),
    "no payloads": (PAYLOADS, lambda data: b"", "valid", ["withheld"]),
    "payloads in another order": (PAYLOADS, lambda data: b"".join(data.splitlines(True)[::-1]), "valid", []),
    "payloads twice": (PAYLOADS, lambda data: data * 2, "valid", ["duplicate"]),
    "a payload with no entry": (PAYLOADS, lambda data: data + b'{"seq":3,"data":1}\n', "valid", ["unchecked"]),
    "a torn payload": (PAYLOADS, lambda data: data + b'{"seq":0,"data":"\xc3', "valid", ["unchecked"]),
    "a torn entry": (CHAIN, lambda data: data + b'{"action":"no', "valid", ["unchecked"]),
    "zeros after a crash": (CHAIN, lambda data: data + bytes(9), "valid", ["unchecked"]),
    "a held action": (HELD, lambda data: b'{"action":"note"}\n{"act', "valid", ["unsigned"]),
    "payloads with CRLF": (PAYLOADS, lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b" \r\n\r\n"), "valid", []),
    "payloads in UTF-16": (PAYLOADS, lambda data: data.decode().encode("utf-16"), "valid", []),
    "entries in UTF-16": (CHAIN, lambda data: data.decode().encode("utf-16-be"), "valid", []),
    "a payload edited": (PAYLOADS, lambda data: data.replace(b"staging", b"testing"), "tampered", None),
    "a payload cut": (PAYLOADS, lambda data: data[:30] + b"\n", "tampered", None),
    "a second payload for a seq": (PAYLOADS, lambda data: data + b'{"data":1, "seq":1.0}\n', "tampered", None),
    "a second payload with two seqs": (PAYLOADS, lambda data: data + b'{"seq":1,"seq":9}\n', "tampered", None),
    "a line with no seq": (PAYLOADS, lambda data: data + b'{"seq":true}\n', "error", None),
    "payloads in a code page": (PAYLOADS, lambda data: data.replace(b"\xc3\xa9", b"\xe9"), "error", None),
    "an entry edited": (CHAIN, lambda data: data.replace(b"note", b"vote", 1), "tampered", None),
    "the last entry cut": (CHAIN, without_last_line, "truncated", None),
    "the last entry torn": (CHAIN, lambda data: data[:-9], "truncated", None),
    "a broken line that is not torn": (CHAIN, lambda data: data + b'{"action"}', "error", None),
    "beside a soul": ("soul.json", lambda data: b"{}", "error", None),
}


@pytest.mark.parametrize(("name", "change", "status", "caveats"), CHANGES.values(), ids=CHANGES.keys())
def test_both_verifiers_judge_a_journal_alike(commands, recorded, tmp_path, name, change, status, caveats):
    log, original = recorded
    journal = shutil.copytree(original, tmp_path / "journal")
    path = journal / name
    path.write_bytes(change(path.read_bytes() if path.exists() else b""))
    for report in (
        verify_chain(journal, policy=log.policy).to_json(),
        go_report(commands, "chain", "--policy", log.policy, journal),
    ):
        assert report["status"] == status, report
        assert caveats in (None, [caveat["code"] for caveat in report["caveats"]])


@pytest.mark.parametrize("later_writes", [0, 1])
def test_a_journal_that_grows_during_the_check_is_not_truncated(recorded, tmp_path, monkeypatch, later_writes):
    log, _ = recorded
    journal = tmp_path / "growing"
    record(log, journal, b"1")
    fetch_proof = check_chain.fetch_proof

    def fetch_between_writes(*arguments):
        record(log, journal, b"2")
        anchor = fetch_proof(*arguments)
        for _ in range(later_writes):
            record(log, journal, b"3")
        return anchor

    monkeypatch.setattr(check_chain, "fetch_proof", fetch_between_writes)
    report = verify_chain(journal, policy=log.policy)
    assert (report.status, report.records, report.logged_seq) == ("valid", 2, 1)


def test_every_start_of_a_line_is_torn_and_nothing_else_is():
    line = '{"a":[1.5e-7,-20,true,null,{},[]],"\u00e9":"x\\n\\u00e9","b":{"c":false}}'.encode()
    assert all(is_torn(line[:length]) for length in range(1, len(line)))
    assert not any(map(is_torn, [line, line + b"{", b"[1", b'{"a" 1', b'{"a":01', b'{"a":1]', b'{"a":NaN', b"{1"]))
    assert [found.torn for found in split_lines(b'{"a\n{"a')] == [False, True]
