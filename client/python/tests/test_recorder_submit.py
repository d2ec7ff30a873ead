"""pinlog.submit, which logs chains that other programs have signed."""

import json

import pinlog
import pytest
from recording import Proxy, go_verdict, lines
from rig import go_report, run


@pytest.fixture
def samples(commands, tmp_path):
    run(commands / "pinlog", "example", tmp_path / "try")
    return tmp_path / "try"


def submit(source, server, **settings):
    return pinlog.submit(source, policy=server.policy, token_file=server.token_file, **settings)


def test_only_what_the_log_lacks_is_sent(log, samples):
    with Proxy(log).running() as proxy:
        names = ["aria-cut.soul", "aria.soul", "aria.soul", "aria-cut.soul"]
        assert [submit(samples / name, log, log=proxy.url).seq for name in names] == [14, 19, 19, 14]
    assert [body.count(b"\n") for body in proxy.posts] == [15, 5, 1, 1]
    assert go_report(log.commands, "chain", "--policy", log.policy, samples / "aria.soul")["status"] == "valid"


def test_unsigned_fields_stay_at_home(log, tmp_path):
    pinlog.Recorder(tmp_path / "aria").record("note")
    [entry] = lines(tmp_path / "aria" / "chain.jsonl")
    with Proxy(log).running() as proxy:
        submit(json.dumps(entry | {"summary": "Met Bob."}).encode(), log, log=proxy.url)
    assert [json.loads(body) for body in proxy.posts] == [entry]


def test_a_journal_is_sent_only_if_it_verifies(log, tmp_path):
    journal = tmp_path / "aria"
    pinlog.Recorder(journal).record("note", "first")
    for name, old, new in ("payloads.jsonl", "first", "other"), ("chain.jsonl", "note", "nose"):
        whole = (journal / name).read_text()
        (journal / name).write_text(whole.replace(old, new))
        with pytest.raises(pinlog.RecordError, match="seq 0"):
            submit(journal, log)
        (journal / name).write_text(whole)
    assert json.loads(log.get("/v1/status"))["size"] == 0
    assert submit(journal, log).seq == 0
    assert go_verdict(log, journal) == "valid"


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_fork_gets_no_receipt(log, tmp_path, length):
    for name, count in ("aria", 2), ("fork", length):
        recorder = pinlog.Recorder(tmp_path / name, key=tmp_path / "key")
        for _ in range(count):
            recorder.record("note")
    submit(tmp_path / "aria", log)
    with pytest.raises(pinlog.NoReceiptError, match="answers 4"):
        submit(tmp_path / "fork", log)


def test_an_empty_chain_a_diary_and_a_log_that_is_away(log, samples):
    assert submit(b'{"did": "did:soul:new", "entries": []}', log) is None
    with pytest.raises(pinlog.RecordError, match="only trust chains"):
        submit(samples / "diary.jsonl", log)
    log.stop()
    with pytest.raises(pinlog.NoReceiptError, match="cannot reach"):
        submit(samples / "aria.soul", log, wait=0)
