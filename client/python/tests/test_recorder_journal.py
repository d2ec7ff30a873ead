"""The recorder's files: keys, identities, repairs and held actions, with the Go commands as the judge."""

import base64
import json
import os
import random
import shutil
import stat
from datetime import UTC, datetime, timedelta

import pinlog
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from pinlog._record.line_file import LineFile
from pinlog._verify.journal_lines import payload_seq, split_lines
from recording import go_actions, go_add, go_flush, go_verdict, lines, open_recorder, saved
from rig import go_report, run


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "aria"


def drop_last_lines(path, count):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-count]))


def test_a_receipt_verifies_and_a_cut_is_caught(log, journal, tmp_path):
    recorder = open_recorder(journal, log, require_receipt=True)
    recorder.record("tool.call", {"name": "search"})
    receipt = recorder.record("tool.result", {"result": 3})

    assert (receipt.seq, receipt.index) == (1, 1)
    (tmp_path / "receipt").write_text(receipt.text)
    check = ["receipt", "--policy", log.policy, "--record", journal / "chain.jsonl", tmp_path / "receipt"]
    assert go_report(log.commands, *check)["status"] == "valid"
    assert saved(journal) == [("tool.call", {"name": "search"}), ("tool.result", {"result": 3})]
    assert go_verdict(log, journal) == "valid"

    drop_last_lines(journal / "chain.jsonl", 1)
    drop_last_lines(journal / "payloads.jsonl", 1)
    assert go_verdict(log, journal) == "truncated"


def test_only_the_owner_may_read_the_files(journal):
    pinlog.Recorder(journal).record("note")
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in journal.parent.rglob("*")}
    files = ["aria.key", "chain.jsonl", "payloads.jsonl", "lock"]
    assert modes == {"aria": 0o700} | dict.fromkeys(files, 0o600)


@pytest.mark.parametrize("first", ["python", "go"])
def test_each_program_goes_on_with_the_key_and_the_journal_of_the_other(log, journal, first):
    if first == "go":
        go_add(log, journal, "note", b"0")
    recorder = open_recorder(journal, log, require_receipt=True)
    recorder.record("note", 1)
    go_add(log, journal, "note", b"2", "--require-receipt")
    recorder.record("note", 3)

    assert [data for _, data in saved(journal)][-3:] == [1, 2, 3]
    assert go_report(log.commands, "chain", "--policy", log.policy, journal)["identities"] == [recorder.identity]
    assert recorder.identity.startswith("did:key:z6Mk")
    assert go_verdict(log, journal) == "valid"


def test_an_identity_stays_with_its_journal(log, journal):
    open_recorder(journal, log, identity="did:example:zoë & co").record("note")
    assert open_recorder(journal, log).record("note").seq == 1
    assert {entry["actor_did"] for entry in lines(journal / "chain.jsonl")} == {"did:example:zoë & co"}
    with pytest.raises(pinlog.RecordError, match="is that of did:example:zoë & co, not of did:example:bob"):
        open_recorder(journal, log, identity="did:example:bob")


def test_a_second_identity_cannot_slip_into_an_empty_journal(journal):
    first, second = (pinlog.Recorder(journal, identity=f"did:example:{name}") for name in "ab")
    first.record("note")
    with pytest.raises(pinlog.RecordError, match="its own journal"):
        second.record("note")
    assert len(saved(journal)) == 1


def test_relative_paths_survive_a_change_of_directory(log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recorder = pinlog.Recorder("a/b/aria/", policy="log/policy", token_file="log/write.token", require_receipt=True)
    monkeypatch.chdir(log.data)
    recorder.record("note")
    assert go_verdict(log, tmp_path / "a/b/aria") == "valid"
    assert (tmp_path / "a/b/aria.key").exists()


KEY = ed25519.Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PLAIN = serialization.NoEncryption()
PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER
PKCS8 = serialization.PrivateFormat.PKCS8
KEY_FORMS = {
    "raw": bytes(range(32)),
    "hex": bytes(range(32)).hex().encode() + b"\r\n",
    "base64 in UTF-16": base64.b64encode(bytes(range(32))).decode().encode("utf-16"),
    "PEM": KEY.private_bytes(PEM, PKCS8, PLAIN),
    "DER": KEY.private_bytes(DER, PKCS8, PLAIN),
    "OpenSSH": KEY.private_bytes(PEM, serialization.PrivateFormat.OpenSSH, PLAIN),
}


@pytest.mark.parametrize("form", KEY_FORMS)
def test_a_key_is_read_as_the_go_commands_read_it(commands, journal, tmp_path, form):
    (tmp_path / "key").write_bytes(KEY_FORMS[form])
    pinlog.Recorder(journal, key=tmp_path / "key").record("note")
    shown = run(commands / "pinlog", "keygen", "--show", tmp_path / "key").decode().strip()
    assert shown == "ed25519:" + lines(journal / "chain.jsonl")[0]["public_key"]


def test_a_key_in_a_variable(journal, tmp_path, monkeypatch):
    with pytest.raises(pinlog.RecordError, match="not set"):
        pinlog.Recorder(journal, key="env:ARIA_KEY")
    identity = pinlog.Recorder(tmp_path / "other").identity
    monkeypatch.setenv("ARIA_KEY", (tmp_path / "other.key").read_text())
    assert pinlog.Recorder(journal, key="env:ARIA_KEY").identity == identity


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"swordfish",
        b'{"keys": ["swordfish"]}',
        b'{"keys": {"private_key": "%s", "public_key": "ml-dsa-44:AAAA"}}' % base64.b64encode(bytes(32)),
        KEY.private_bytes(PEM, PKCS8, serialization.BestAvailableEncryption(b"swordfish")),
        KEY.private_bytes(DER, PKCS8, serialization.BestAvailableEncryption(b"swordfish")),
        KEY.public_key().public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo),
        ec.generate_private_key(ec.SECP256R1()).private_bytes(PEM, PKCS8, PLAIN),
    ],
    ids=range(8),
)
def test_what_is_no_key_is_rejected_unquoted_and_left_alone(journal, tmp_path, content):
    (tmp_path / "aria.key").write_bytes(content)
    with pytest.raises(pinlog.RecordError, match="is not an Ed25519 private key") as caught:
        pinlog.Recorder(journal)
    assert "swordfish" not in str(caught.value)
    assert (tmp_path / "aria.key").read_bytes() == content


def test_a_public_key_is_not_taken_for_a_seed(journal, tmp_path):
    (tmp_path / "public.key").write_bytes(bytes(range(32)))
    with pytest.raises(pinlog.RecordError, match="is a public key"):
        pinlog.Recorder(journal, key=tmp_path / "public.key")


def test_a_key_in_the_place_of_its_name_becomes_no_file(journal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pinlog.RecordError, match="looks like a key") as caught:
        pinlog.Recorder(journal, key="ab" * 32)
    assert "abab" not in str(caught.value)
    assert os.listdir() == ["aria"]


@pytest.mark.parametrize("key", ["aria/key", "aria/deep/er/key", "link/key", "aria/out/key", "aria"])
def test_a_key_inside_the_journal_is_rejected(journal, tmp_path, key):
    journal.mkdir()
    (tmp_path / "link").symlink_to(journal)
    (journal / "out").symlink_to(tmp_path)
    with pytest.raises(pinlog.RecordError, match="inside the journal"):
        pinlog.Recorder(journal, key=tmp_path / key)


def test_a_lost_key_is_not_replaced(journal, tmp_path):
    pinlog.Recorder(journal).record("note")
    (tmp_path / "aria.key").unlink()
    with pytest.raises(pinlog.RecordError, match="has entries, but there is no key"):
        pinlog.Recorder(journal)
    assert not (tmp_path / "aria.key").exists()


@pytest.mark.parametrize(
    "settings", [{"require_receipt": True}, {"log": "http://127.0.0.1:1"}, {"wait": -1}, {"wait": float("nan")}]
)
def test_settings_that_cannot_work_make_nothing(journal, settings):
    with pytest.raises(ValueError):
        pinlog.Recorder(journal, **settings)
    assert not journal.exists()


def test_files_that_cannot_be_used_are_found_at_once(log, journal, tmp_path):
    (tmp_path / "empty").touch()
    for settings, message in [
        ({"policy": tmp_path / "absent"}, "absent cannot be read"),
        ({"token_file": tmp_path / "empty"}, "does not hold one token"),
        ({"origin": "example.com/other"}, "no log named example.com/other"),
        ({"log": str(tmp_path)}, "http or https URL"),
        ({"identity": "x" * 1025}, "1 to 1,024 bytes"),
    ]:
        with pytest.raises(pinlog.RecordError, match=message):
            open_recorder(journal, log, **settings)


def test_variables_are_not_read(journal, monkeypatch):
    monkeypatch.setenv("PINLOG_IDENTITY", "did:example:other")
    assert pinlog.Recorder(journal).identity.startswith("did:key:")


@pytest.mark.parametrize("action", ["", "x" * 257, "é" * 129, "a\nb", "a\x85b", "\ud800", "chain.pruned", None])
def test_an_action_that_could_not_be_logged_is_rejected(journal, action):
    with pytest.raises(ValueError):
        pinlog.Recorder(journal).record(action)
    assert not (journal / "chain.jsonl").exists()


def test_every_cut_of_an_append_is_repaired(commands, journal):
    recorder = pinlog.Recorder(journal)
    recorder.record("note", "first")
    paths = [journal / "payloads.jsonl", journal / "chain.jsonl"]
    before = [path.read_bytes() for path in paths]
    recorder.record("note", {"é😀": [1.5e-7, None, "\\"]})
    after = [path.read_bytes() for path in paths]

    crashes = [(after[0][:n], before[1]) for n in range(len(before[0]), len(after[0]) + 1)]
    crashes += [(after[0], after[1][:n]) for n in range(len(before[1]), len(after[1]) - 1, 7)]
    crashes += [(after[0], before[1] + bytes(100)), (before[0] + bytes(100), before[1])]
    for contents in crashes:
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        recorder.record("note", "next")
        assert saved(journal) == [("note", "first"), ("note", "next")]
    assert [action["payload"] for action in go_actions(commands, journal)] == ["present"] * 2


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data.rstrip(b"\n"),
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b" \r\n\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
    ],
    ids=["no last line end", "BOM, CRLF and blank lines", "CR"],
)
def test_an_edited_journal_is_still_added_to_and_sent(log, journal, edit):
    offline = pinlog.Recorder(journal)
    for n in range(20):
        offline.record("note", "\u2028" * n)
    for name in "chain.jsonl", "payloads.jsonl":
        (journal / name).write_bytes(edit((journal / name).read_bytes()))
    assert open_recorder(journal, log, require_receipt=True, send_payloads=True).record("note").seq == 20
    assert go_verdict(log, journal) == "valid"


def test_a_journal_in_utf16_is_left_alone(journal):
    recorder = pinlog.Recorder(journal)
    recorder.record("note")
    wide = (journal / "chain.jsonl").read_text().encode("utf-16")
    (journal / "chain.jsonl").write_bytes(wide)
    with pytest.raises(pinlog.RecordError, match="UTF-16"):
        recorder.record("note")
    assert (journal / "chain.jsonl").read_bytes() == wide


@pytest.mark.parametrize("damage", [(b'"note"', b'"nose"'), (b"{", b"[")], ids=["signature", "syntax"])
def test_an_action_is_held_until_a_damaged_end_is_mended(log, journal, damage):
    recorder = open_recorder(journal, log, require_receipt=True)
    recorder.record("note", 0)
    whole = (journal / "chain.jsonl").read_bytes()
    (journal / "chain.jsonl").write_bytes(whole.replace(*damage))
    with pytest.raises(pinlog.NoReceiptError, match="waits in .*held.jsonl.*not a sound entry"):
        recorder.record("note", 1)

    (journal / "chain.jsonl").write_bytes(whole)
    assert recorder.record("note", 2).seq == 2
    assert [data for _, data in saved(journal)] == [0, 1, 2]
    assert go_verdict(log, journal) == "valid"


def test_payloads_whose_entries_were_cut_off_are_not_replaced(journal, caplog):
    recorder = pinlog.Recorder(journal)
    for n in range(3):
        recorder.record("note", n)
    drop_last_lines(journal / "chain.jsonl", 2)
    assert recorder.record("note", 3) is None
    assert "has been cut off" in caplog.text
    assert [line["data"] for line in lines(journal / "payloads.jsonl")] == [0, 1, 2]
    assert [line["data"] for line in lines(journal / "held.jsonl")] == [3]


@pytest.mark.parametrize("flusher", ["python", "go"])
def test_a_journal_that_is_behind_gets_no_entry_and_loses_no_action(log, journal, tmp_path, caplog, flusher):
    whole = open_recorder(journal, log)
    whole.record("note", 0)
    shutil.copytree(journal, tmp_path / "copy")
    whole.record("note", 1)

    key = tmp_path / "aria.key"
    assert open_recorder(tmp_path / "copy", log, key=key).record('say "é"', "text") is None
    assert "it ends at seq 0, and the log holds up to seq 1" in caplog.text
    go_add(log, tmp_path / "copy", "note", b'{"n": 1.0e400, "n": 2}', "--key", key)
    go_add(log, tmp_path / "copy", "note", b"\xff", "--key", key)
    go_add(log, tmp_path / "copy", "note", b"[" * 5000 + b"]" * 5000, "--key", key)
    assert len(saved(tmp_path / "copy")) == 1

    (tmp_path / "copy" / "held.jsonl").rename(journal / "held.jsonl")
    whole.flush() if flusher == "python" else go_flush(log, journal)
    ends = [line.split(b",", 2)[2] for line in (journal / "payloads.jsonl").read_bytes().splitlines()[2:]]
    assert ends == [
        b'"form":"text","data":"text"}',
        b'"data":{"n":1.0e400,"n":2}}',
        b'"form":"base64","data":"/w=="}',
        b'"data":' + b"[" * 5000 + b"]" * 5000 + b"}",
    ]
    assert lines(journal / "chain.jsonl")[2]["action"] == 'say "é"'
    assert go_verdict(log, journal) == "valid"


def test_a_journal_that_has_forked_gets_no_more_entries(log, journal, tmp_path):
    open_recorder(journal, log).record("note", "logged")
    offline = pinlog.Recorder(tmp_path / "fork", key=tmp_path / "aria.key")
    offline.record("note", "other")
    offline.record("note", "and more")
    with pytest.raises(pinlog.NoReceiptError, match="its seq 0 is not the one that the log holds"):
        open_recorder(tmp_path / "fork", log, key=tmp_path / "aria.key", require_receipt=True).record("note")
    assert len(saved(tmp_path / "fork")) == 2


def test_a_new_journal_does_not_sign_for_an_identity_that_is_in_use(log, journal, tmp_path, caplog):
    open_recorder(journal, log, identity="did:example:aria").record("note")
    open_recorder(tmp_path / "same", log, identity="did:example:aria", key=tmp_path / "aria.key").record("note")
    assert "it has no entries, and the log holds up to seq 0" in caplog.text
    open_recorder(tmp_path / "other", log, identity="did:example:aria").record("note")
    assert "under the key ed25519:" in caplog.text
    assert saved(tmp_path / "same") == saved(tmp_path / "other") == []


@pytest.mark.parametrize("sign", ["an old key", "a payload without an entry", "an emptied journal"])
def test_while_the_log_is_away_a_sign_of_being_behind_holds_actions(log, journal, sign):
    recorder = open_recorder(journal, log)
    log.stop()
    if sign == "an old key":
        recorder = open_recorder(journal, log)
    else:
        recorder.record("note", "lost")
        recorder.record("note", "lost")
        drop_last_lines(journal / "chain.jsonl", 2 if sign == "an emptied journal" else 1)
    if sign == "an emptied journal":
        (journal / "payloads.jsonl").unlink()
    recorder.record("note", 1)
    pinlog.Recorder(journal).record("note", 2)
    assert [line["data"] for line in lines(journal / "held.jsonl")] == [1, 2]

    log.start()
    recorder.record("note", 3)
    assert [data for _, data in saved(journal)][-3:] == [1, 2, 3]
    assert go_verdict(log, journal) == "valid"


def test_a_held_action_keeps_its_time_unless_that_would_backdate_the_chain(log, journal):
    recorder = open_recorder(journal, log)
    recorder.record("note")
    first = lines(journal / "chain.jsonl")[0]["timestamp"]
    recent = (datetime.now(UTC) - timedelta(seconds=5)).strftime("%Y-%m-%dT%H:%M:%S")
    held = '{"action":"note","time":"%s","data":1}\n'
    (journal / "held.jsonl").write_text(held % "2020-01-01T00:00:00Z" + held % f"{recent}.000000123Z" + '{"action":"no')
    recorder.flush()
    assert [entry["timestamp"] for entry in lines(journal / "chain.jsonl")] == [first, first, recent + "Z"]
    assert go_verdict(log, journal) == "valid"


@pytest.mark.parametrize(
    "line",
    [
        "{}",
        '{"action":"chain.pruned","time":"2026-01-01T00:00:00Z","data":1}',
        '{"action":"a","time":"noon","data":1}',
        '{"action":"a","time":"2026-01-01T00:00:00Z","data":[}',
    ],
)
def test_an_unreadable_held_action_is_not_dropped(log, journal, line):
    recorder = open_recorder(journal, log, require_receipt=True)
    (journal / "held.jsonl").write_text(line + "\n")
    with pytest.raises(pinlog.NoReceiptError, match="action 1 in .* mend or remove its line"):
        recorder.record("note", 2)
    assert len((journal / "held.jsonl").read_text().splitlines()) == 2


def test_a_rotation(log, journal, tmp_path):
    old_key, new_key = tmp_path / "aria.key", tmp_path / "new.key"
    run(log.commands / "pinlog", "keygen", "--out", new_key)
    old = open_recorder(journal, log, require_receipt=True)
    old.record("note", 0)
    new = open_recorder(journal, log, key=new_key, require_receipt=True, wait=0)
    with pytest.raises(pinlog.RecordError, match="log a rotation to it first") as caught:
        new.record("note", "never saved")
    assert not isinstance(caught.value, pinlog.NoReceiptError)

    keys = ["--key", old_key, "--new-key", new_key]
    log.submit(log.pinlog("sign", "rotate", *keys, "--identity", old.identity, "--last-seq", "0"))
    with pytest.raises(pinlog.NoReceiptError, match="the log has given .* to the key"):
        old.record("note", 1)
    log.stop()
    with pytest.raises(pinlog.NoReceiptError, match="whether it has a rotation"):
        new.record("note", 2)
    log.start()

    assert new.record("note", 3).seq == 3
    assert [data for _, data in saved(journal)] == [0, 1, 2, 3]
    assert go_verdict(log, journal) == "valid"


@pytest.mark.parametrize("seed", range(20))
def test_reading_in_blocks_agrees_with_reading_the_whole_file(tmp_path, seed):
    chance = random.Random(seed)
    content = b""
    for seq in sorted(chance.sample(range(200), chance.randrange(100))):
        data = "x" * chance.choice([0, 10, 500, 2030, 2048, 9000])
        content += json.dumps({"seq": seq, "data": data}, separators=(",", ":")).encode()
        content += chance.choice([b"\n", b"\r", b"\r\n", b" \n\n", b"\nstray\n"])
    content = content[: len(content) - chance.choice([0, 1, 5])]
    (tmp_path / "file").write_bytes(content)

    whole = [line for line in split_lines(content) if not line.torn]
    numbered = [(payload_seq(line.data), line.data) for line in whole if payload_seq(line.data) is not None]
    with LineFile(tmp_path / "file") as file:
        assert list(file.backward()) == whole[::-1]
        assert list(file.forward()) == [line.data for line in whole]
        for seq in range(0, 210, 7):
            assert list(file.from_seq(seq, payload_seq)) == [pair for pair in numbered if pair[0] >= seq]
