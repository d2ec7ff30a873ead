"""The recorder against a log that is away, slow, dishonest, or behind a proxy with limits."""

import json
import threading

import pinlog
import pytest
from pinlog._record.line_file import LineFile
from recording import Proxy, go_verdict, open_recorder, saved
from rig import Log, Witness


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "aria"


@pytest.fixture
def proxy(log):
    with Proxy(log).running() as running:
        yield running


def fill(journal, count, data=1):
    """Leave held actions, of which the next call makes entries all at once."""
    line = {"action": "note", "time": "2026-01-01T00:00:00Z", "data": data}
    (journal / "held.jsonl").write_text((json.dumps(line, separators=(",", ":")) + "\n") * count)


def rebuilt(log, recorder, directory):
    """Return the payloads' lines that the log has kept."""
    log.pinlog(
        "fetch", "--token-file", log.token_file, "--kind", "trust-chain", "--out", f"{directory}/", recorder.identity
    )
    return (directory / "payloads.jsonl").read_bytes().splitlines()


def test_a_log_that_is_away_gives_a_warning_and_loses_nothing(log, journal, caplog):
    recorder = open_recorder(journal, log)
    log.stop()
    assert [recorder.record("note", n) for n in range(3)] == [None] * 3
    assert [(record.name, record.levelname) for record in caplog.records] == [("pinlog", "WARNING")] * 3
    assert "seq 2 is in the journal, but has no receipt: cannot reach" in caplog.text

    log.start()
    assert recorder.record("note", 3).seq == 3
    assert go_verdict(log, journal) == "valid"


def test_with_require_receipt_it_gives_an_error_and_loses_nothing(log, journal):
    recorder = open_recorder(journal, log, require_receipt=True, wait=0.3)
    log.stop()
    with pytest.raises(pinlog.NoReceiptError, match="seq 0 is in the journal"):
        recorder.record("note")
    with pytest.raises(pinlog.NoReceiptError, match="cannot reach"):
        recorder.flush()

    log.start()
    assert open_recorder(journal, log).flush().seq == 0
    assert go_verdict(log, journal) == "valid"


def test_without_a_policy_actions_are_only_saved(journal, caplog):
    recorder = pinlog.Recorder(journal)
    assert recorder.record("note", 1) is None
    assert saved(journal) == [("note", 1)]
    assert "saved but not logged" in caplog.text
    with pytest.raises(pinlog.NoReceiptError, match="no policy"):
        recorder.flush()


def test_flushing_an_empty_journal(log, journal):
    assert open_recorder(journal, log).flush() is None


def test_a_wrong_token_is_reported_and_not_tried_again(log, proxy, journal, tmp_path):
    (tmp_path / "token").write_text("swordfish\n")
    recorder = open_recorder(journal, log, log=proxy.url, token_file=tmp_path / "token", require_receipt=True)
    with pytest.raises(pinlog.NoReceiptError, match="401") as caught:
        recorder.record("note")
    assert "swordfish" not in str(caught.value)
    assert len(proxy.posts) == 1


@pytest.mark.parametrize("status", [202, 429, 503])
@pytest.mark.parametrize(
    ("settings", "requests"),
    [({"require_receipt": True, "wait": 60}, 3), ({"require_receipt": True, "wait": 0}, 1), ({"wait": 60}, 1)],
)
def test_a_request_is_repeated_only_if_a_receipt_is_required(log, proxy, journal, status, settings, requests):
    proxy.on_post = lambda forward, body: forward(body) if len(proxy.posts) > 2 else (status, b"{}")
    try:
        receipt = open_recorder(journal, log, log=proxy.url, **settings).record("note")
    except pinlog.NoReceiptError:
        receipt = None
    assert (len(proxy.posts), receipt is not None) == (requests, requests == 3)


def test_a_log_that_hangs_is_given_up_on_and_keeps_no_other_writer_out(log, proxy, journal):
    arrived, release = threading.Event(), threading.Event()

    def hang(forward, body):
        arrived.set()
        release.wait(60)
        return forward(body)

    proxy.on_post = hang
    patient = threading.Thread(target=open_recorder(journal, log, log=proxy.url, wait=60).record, args=["note"])
    patient.start()
    assert arrived.wait(60)
    try:
        with pytest.raises(pinlog.NoReceiptError, match="seq 1 is in the journal.*timed out"):
            open_recorder(journal, log, log=proxy.url, require_receipt=True, wait=0.3).record("note")
        assert open_recorder(journal, log).record("note").seq == 2
    finally:
        release.set()
        patient.join()


def test_an_interrupt_while_the_log_is_asked_does_not_lose_the_action(log, journal, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("pinlog._record.log.request", interrupt)
    with pytest.raises(KeyboardInterrupt):
        open_recorder(journal, log).record("note", 1)
    assert saved(journal) == [("note", 1)]


def change_path(receipt):
    lines = receipt.split("\n")
    lines[3] = "A" * 43 + "="
    return "\n".join(lines)


LIES = {
    "an earlier entry's receipt": (lambda own, earlier: earlier, "is for another record"),
    "a wrong path": (lambda own, earlier: change_path(own), "does not verify"),
    "a changed checkpoint": (lambda own, earlier: own.replace("/log\n2\n", "/log\n3\n"), "does not verify"),
    "no signature": (lambda own, earlier: own.rpartition("\n\n")[0] + "\n", "does not verify"),
    "an empty receipt": (lambda own, earlier: "", "does not verify"),
    "no receipt": (lambda own, earlier: None, "has no receipt, so a proxy"),
}


@pytest.mark.parametrize("lie", LIES)
def test_no_tool_runs_on_a_false_receipt(log, proxy, journal, lie):
    falsify, message = LIES[lie]
    recorder = open_recorder(journal, log, log=proxy.url, require_receipt=True)
    earlier = recorder.record("note").text

    def answer(forward, body):
        status, text = forward(body)
        members = json.loads(text)
        members["entries"][-1]["receipt"] = falsify(members["entries"][-1]["receipt"], earlier)
        return status, json.dumps(members).encode()

    proxy.on_post = answer
    ran = []
    with pytest.raises(pinlog.NoReceiptError, match=message):
        recorder.tool(ran.append)("something")
    assert ran == []


@pytest.mark.parametrize("route", ["on_get", "on_post"])
@pytest.mark.parametrize("page", [b"<html>Sign in</html>", b"\xff", b"[]", b'{"subject":"other","entries":[]}'])
def test_a_proxys_own_page_is_no_answer(log, proxy, journal, caplog, route, page):
    setattr(proxy, route, lambda forward, body: (200, page))
    assert open_recorder(journal, log, log=proxy.url).record("note") is None
    assert "proxy may have replaced it" in caplog.text
    assert len(saved(journal)) == 1


def test_another_log_under_the_same_name_is_not_believed(log, commands, journal, tmp_path):
    trusted = Log(commands, tmp_path / "trusted")
    recorder = open_recorder(journal, log, policy=trusted.policy, log=log.url, require_receipt=True)
    with pytest.raises(pinlog.NoReceiptError, match="receipt for seq 0 does not verify"):
        recorder.record("note")


def test_a_receipt_needs_the_policys_quorum(log, commands, journal, tmp_path):
    witness = Witness(commands, tmp_path / "witness", "example.com/witness")
    witnessed = log.policy.read_text().replace("quorum none", f"witness w {witness.vkey} {witness.url}\nquorum w")
    (tmp_path / "policy").write_text(witnessed)
    settings = {"policy": tmp_path / "policy", "require_receipt": True}
    with pytest.raises(pinlog.NoReceiptError, match="lacks the cosignatures"):
        open_recorder(journal, log, wait=0, **settings).record("note")

    log.stop()
    log.policy.write_text(witnessed)
    try:
        witness.start(log)
        log.start("--quorum-wait", "500ms")
        assert "example.com/witness" in open_recorder(journal, log, wait=60, **settings).record("note").text
    finally:
        witness.stop()
    with pytest.raises(pinlog.NoReceiptError, match="no receipt to give yet|503"):
        open_recorder(journal, log, wait=0, **settings).record("note")


def test_catching_up_goes_in_batches_and_resumes(log, proxy, journal):
    recorder = open_recorder(journal, log, log=proxy.url, wait=60)
    fill(journal, 1200)
    proxy.on_post = lambda forward, body: (502, b"") if len(proxy.posts) == 2 else forward(body)
    assert recorder.record("note") is None
    assert recorder.record("note").seq == 1201
    assert [body.count(b"\n") for body in proxy.posts] == [500, 500, 500, 202]
    assert go_verdict(log, journal) == "valid"


def test_a_call_reads_little_of_a_long_journal(log, journal, monkeypatch):
    recorder = open_recorder(journal, log, send_payloads=True, wait=60)
    fill(journal, 2000)
    recorder.flush()

    blocks, read = [], LineFile._read
    monkeypatch.setattr(LineFile, "_read", lambda *arguments: blocks.append(read(*arguments)) or blocks[-1])
    assert recorder.record("note").seq == 2000
    assert 0 < sum(map(len, blocks)) < 30_000 < (journal / "payloads.jsonl").stat().st_size


def test_a_gap_in_the_chain_is_not_sent_past(log, journal):
    offline = pinlog.Recorder(journal)
    for n in range(3):
        offline.record("note", n)
    first, _, third = (journal / "chain.jsonl").read_bytes().splitlines(keepends=True)
    (journal / "chain.jsonl").write_bytes(first + third)
    with pytest.raises(pinlog.NoReceiptError, match="lacks seq 1"):
        open_recorder(journal, log).flush()


def test_payloads_stay_at_home_unless_they_are_to_be_sent(log, proxy, journal, tmp_path):
    open_recorder(journal, log, log=proxy.url).record("note", "swordfish")
    assert b"swordfish" not in proxy.posts[0]

    sender = open_recorder(journal, log, log=proxy.url, send_payloads=True, require_receipt=True, wait=60)
    for payload in '"' * 245_000, "é\u2028\ud800", "😀" * 122_000, b"\xff":
        sender.record("note", payload)
    sender.flush()
    assert max(map(len, proxy.posts)) < 1 << 20
    assert rebuilt(log, sender, tmp_path / "rebuilt") == (journal / "payloads.jsonl").read_bytes().splitlines()


def test_a_withheld_payload_is_skipped_and_a_changed_one_is_reported(log, journal, tmp_path):
    offline = pinlog.Recorder(journal)
    for text in "withheld", "changed", "kept", "withheld":
        offline.record("note", text)
    _, changed, kept, _ = (journal / "payloads.jsonl").read_bytes().splitlines()
    (journal / "payloads.jsonl").write_bytes(changed.replace(b"changed", b"other") + b"\n" + kept + b"\n")
    with pytest.raises(pinlog.NoReceiptError, match="seq 1 is logged, but its payload was not kept: .* changed"):
        open_recorder(journal, log, send_payloads=True).flush()
    assert rebuilt(log, offline, tmp_path / "rebuilt") == [kept]


def test_a_proxys_limit_halves_a_batch_and_costs_only_a_large_payload(log, proxy, journal, caplog):
    proxy.on_post = lambda forward, body: (413, b"") if len(body) > 5000 else forward(body)
    settings = {"log": proxy.url, "send_payloads": True, "wait": 60}
    recorder = open_recorder(journal, log, **settings)
    fill(journal, 30)
    assert recorder.record("note", "x" * 6000).seq == 30
    assert "seq 30 is logged, but its payload was not kept" in caplog.text
    with pytest.raises(pinlog.NoReceiptError, match="seq 31 is logged, but its payload was not kept"):
        open_recorder(journal, log, require_receipt=True, **settings).record("note", "x" * 6000)
    assert go_verdict(log, journal) == "valid"


def test_a_log_that_ignores_payloads_is_noticed(log, proxy, journal):
    def answer_as_an_old_log(forward, body):
        status, text = forward(body)
        return status, json.dumps(json.loads(text) | {"ignored_fields": ["payload_line"]}).encode()

    proxy.on_post = answer_as_an_old_log
    with pytest.raises(pinlog.NoReceiptError, match="too old to keep payloads"):
        open_recorder(journal, log, log=proxy.url, send_payloads=True, require_receipt=True).record("note")
