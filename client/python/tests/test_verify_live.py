"""Checks against real logs and witnesses, and pins that are shared with the real pinlog-verify."""

import hashlib
import json
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import forge
import pytest
from forge import Signer
from pinlog import verify_chain, verify_receipts
from recording import Proxy
from rig import Witness, go_report, run
from stories import fill_past_seal, post, size_of

DID = "did:example:aria"
ARIA = Signer("aria")
CHAIN = forge.chain(ARIA, DID, 12)


@pytest.fixture
def pins(tmp_path):
    return tmp_path / "pins"


@pytest.fixture
def both(commands, log, tmp_path, pins):
    """Check records with both verifiers, require one status of them, and return the Python report."""

    def check(records, status, *flags, policy=None, **options):
        path = tmp_path / "input"
        path.write_bytes(forge.json_lines(records))
        ours = verify_chain(path, policy=policy or log.policy, pins=pins, **options)
        theirs = go_report(commands, "chain", "--policy", policy or log.policy, "--pins", pins, *flags, path)
        assert (ours.status, theirs["status"]) == (status, status), (ours.reason, theirs.get("reason"))
        assert not ours.not_implemented
        if status == "valid":
            for name in ("method", "kind", "identities", "records", "logged_seq", "suspect", "revoked", "rekeyed"):
                assert ours.to_json().get(name) == theirs.get(name), name
        return ours

    return check


def pin_file(pins, log):
    return pins / hashlib.sha256(log.origin.encode()).hexdigest()


def restore(log, copy):
    log.stop()
    shutil.rmtree(log.data)
    shutil.copytree(copy, log.data)
    log.start()


def copy_of(log, tmp_path):
    log.stop()
    copy = shutil.copytree(log.data, tmp_path / "copy")
    log.start()
    return copy


@pytest.mark.parametrize("sealed", [False, True])
def test_a_chain_through_a_rotation_a_theft_and_a_recovery(log, both, sealed):
    def state(signer, action, fields, new_key=None, history=("trust-chain", DID)):
        by_operator = signer.public == operator.public
        assert post(
            log, "statement", [forge.statement(signer, log.origin, action, *history, fields, new_key, by_operator)]
        )
        if sealed:
            fill_past_seal(log)

    operator, second, third = Signer.of_log(log.data), Signer("second"), Signer("third")
    both(CHAIN[:3], "unanchored")
    post(log, "trust-chain", CHAIN[:3])
    both(CHAIN[:3], "valid")
    both(CHAIN[:2], "truncated")
    both([*CHAIN[:2], forge.chain_entry(ARIA, DID, CHAIN[1], action="other")], "forked")
    both(CHAIN[:3], "tampered", "--identity", "did:example:moss", identity="did:example:moss")

    mine = [*CHAIN[:3], forge.chain_entry(second, DID, CHAIN[2])]
    both(mine, "forked")
    state(ARIA, "rotate", {10: 2}, second)
    post(log, "trust-chain", mine[3:])
    both(mine[1:2], "valid", "--partial", partial=True)

    stolen = forge.chain_entry(second, DID, mine[-1], action="payment.send")
    theft = post(log, "trust-chain", [stolen])
    state(second, "revoke", {7: theft}, history=("key", second.text))
    both(mine, "suspect")
    state(operator, "rotate", {10: 4}, third)
    assert both(mine, "valid").suspect == [forge.chain_record_id(stolen, DID).hex()]
    both(mine, "qualified", "--strict", strict=True)
    both([*mine, stolen], "suspect")


@pytest.mark.parametrize(
    ("soul_did", "has_own_entry", "status"),
    [("moss", False, "tampered"), ("moss", True, "truncated"), ("new", False, "error"), ("new", True, "valid")],
)
def test_a_soul_with_the_chain_of_another_did(commands, log, tmp_path, soul_did, has_own_entry, status):
    soul, soul_did = tmp_path / "soul", f"did:example:{soul_did}"
    entries = [CHAIN[0], *[forge.chain_entry(ARIA, soul_did, CHAIN[0], chain_did=DID)] * has_own_entry]
    post(log, "trust-chain", entries)
    post(log, "trust-chain", forge.chain(Signer("moss"), "did:example:moss", 1))
    (soul / "trust_chain").mkdir(parents=True)
    (soul / "soul.json").write_text(json.dumps({"identity": {"did": soul_did}}))
    (soul / "trust_chain" / "chain.json").write_text(json.dumps({"did": DID, "entries": entries}))
    assert verify_chain(soul, policy=log.policy).status == status
    assert go_report(commands, "chain", "--policy", log.policy, soul)["status"] == status


def test_a_listing_in_pages_across_a_rotation(log, both, tmp_path):
    later = Signer("later")
    entries = [forge.diary_entry(ARIA, "one", "First."), forge.diary_entry(later, "two", "Second.")]
    post(log, "diary", entries[:1])
    post(log, "statement", [forge.statement(ARIA, log.origin, "rotate", "diary", ARIA.text, new_key=later)])
    fill_past_seal(log)
    post(log, "diary", entries[1:])
    listed = [
        entry | {"signingNonce": None, "publicKey": None, "creator": {"publicKey": later.text}} for entry in entries
    ]
    assert both(listed, "valid").identities == [later.text, ARIA.text]
    assert both(listed[1:], "truncated").missing == [forge.diary_record_id(entries[0]).hex()]

    pages = [json.dumps({"items": [entry], "total": 2}).encode() for entry in listed]
    assert verify_chain(pages, policy=log.policy).valid
    assert verify_chain(pages[:1], policy=log.policy).status == "error"


def test_many_authors_are_asked_for_in_one_post(log, both):
    entries = [forge.diary_entry(Signer(str(number)), f"entry-{number}", "Text.") for number in range(30)]
    post(log, "diary", entries)
    assert len(verify_chain(forge.json_lines(entries), policy=log.policy).identities) == 30
    assert verify_chain(forge.json_lines(entries), policy=log.policy).valid
    authors = [entry["publicKey"] for entry in entries[:2]]
    both(entries[:1], "truncated", *(f"--identity={author}" for author in authors), identity=authors)


def test_what_needs_a_scan_or_ml_dsa_is_not_implemented(commands, log, tmp_path):
    entry = forge.diary_entry(ARIA, "one", "First.")
    post(log, "diary", [entry])
    draft = {"id": "draft", "content": "Unsigned.", "publicKey": Signer("unknown").text}
    assert verify_chain(forge.json_lines([entry, draft]), policy=log.policy).not_implemented
    assert verify_chain(forge.json_lines([entry]), policy=log.policy, log=str(tmp_path)).not_implemented

    (tmp_path / "old.key").write_bytes(forge.sha256(b"aria"))
    (tmp_path / "receipt").write_bytes(log.get("/v1/entries/0/receipt"))
    run(commands / "pinlog", "keygen", "--algorithm", "ml-dsa-44", "--out", tmp_path / "strong.key")
    keys = ["--key", tmp_path / "old.key", "--new-key", tmp_path / "strong.key"]
    log.submit(log.pinlog("sign", "reattest", *keys, tmp_path / "receipt"))
    report = verify_chain(forge.json_lines([entry]), policy=log.policy)
    assert (report.status, report.not_implemented) == ("error", True)
    assert "ml-dsa" in report.reason and "pinlog-verify" in report.reason


def test_each_verifier_extends_the_others_pin_in_the_default_directory(commands, log, tmp_path):
    path = tmp_path / "input"
    for length in range(1, 8):
        post(log, "trust-chain", CHAIN[:length])
        path.write_bytes(forge.json_lines(CHAIN[:length]))
        if length % 2:
            report = verify_chain(path, policy=log.policy).to_json()
        else:
            report = go_report(commands, "chain", "--policy", log.policy, path)
        assert (report["status"], report["pin_checked"]) == ("valid", length > 1)
        pin = pin_file(tmp_path / "state" / "pinlog" / "pins", log)
        assert pin.read_text(encoding="utf-8").split("\n")[1] == str(length)
        assert (stat.S_IMODE(pin.stat().st_mode), stat.S_IMODE(pin.parent.stat().st_mode)) == (0o600, 0o700)


def test_checks_that_share_a_pin_never_find_a_growing_log_stale(log, pins):
    post(log, "trust-chain", CHAIN)

    def write_and_check(number):
        post(log, "trust-chain", forge.chain(ARIA, f"did:example:{number}", 1))
        return verify_chain(forge.json_lines(CHAIN), policy=log.policy, pins=pins).status

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_check, range(24))) == {"valid"}
    assert pin_file(pins, log).read_text(encoding="utf-8").split("\n")[1] == str(size_of(log))


@pytest.mark.parametrize("pinned", [4, 6])  # The consistency path from a power of two leaves out the old root.
def test_a_log_that_is_rolled_back_and_then_forks(commands, log, both, pins, tmp_path, pinned):
    post(log, "trust-chain", CHAIN[:2])
    copy = copy_of(log, tmp_path)
    post(log, "trust-chain", CHAIN[:pinned])
    both(CHAIN[:pinned], "valid")
    pin = pin_file(pins, log).read_bytes()

    restore(log, copy)
    both(CHAIN[:2], "stale")
    both(CHAIN[:1], "truncated")
    for size in (pinned, pinned + 3):
        post(log, "trust-chain", forge.chain(ARIA, "did:example:other", size - 2))
        report = both(CHAIN[:2], "log-fault")
        assert go_report(commands, "evidence", "--policy", log.policy, report.evidence)["status"] == "log-fault"
    assert pin_file(pins, log).read_bytes() == pin


def test_a_false_consistency_path_is_no_evidence_of_a_fork(log, both, pins):
    post(log, "trust-chain", CHAIN[:6])
    both(CHAIN[:6], "valid")
    post(log, "trust-chain", CHAIN)

    def with_false_path(forward, body):
        status, answer = forward(body)
        members = json.loads(answer)
        if "consistency_path" in members:
            members["consistency_path"][-1] = forge.b64(bytes(32))
        return status, json.dumps(members).encode()

    with Proxy(log).running() as proxy:
        proxy.on_get = with_false_path
        report = verify_chain(forge.json_lines(CHAIN), policy=log.policy, pins=pins, log=proxy.url)
    assert (report.status, report.evidence) == ("log-fault", None)
    assert "forked" not in report.reason


def test_a_proof_file_and_a_receipt_are_held_against_the_pin_but_never_move_it(log, both, pins, tmp_path):
    def proof_and_receipt(name):
        (tmp_path / name).write_bytes(log.get(f"/v1/proof/head?kind=trust-chain&subject={DID}"))
        return tmp_path / name, log.get("/v1/entries/0/receipt")

    post(log, "trust-chain", CHAIN[:2])
    copy = copy_of(log, tmp_path)
    old, _ = proof_and_receipt("old")
    post(log, "trust-chain", CHAIN[:3])
    both(CHAIN[:3], "valid")
    pin = pin_file(pins, log).read_bytes()
    both(CHAIN[:2], "stale", "--proof", old, proof=old)
    post(log, "trust-chain", CHAIN[:4])
    new, _ = proof_and_receipt("new")
    assert both(CHAIN[:4], "valid", "--proof", new, proof=new).pin_checked

    restore(log, copy)
    post(log, "trust-chain", forge.chain(ARIA, "did:example:other", 1))
    forked, receipt = proof_and_receipt("forked")
    both(CHAIN[:2], "log-fault", "--proof", forked, proof=forked)
    assert verify_receipts(receipt, policy=log.policy, pins=pins).status == "log-fault"
    assert verify_receipts(receipt, policy=log.policy, pins=False).valid
    assert pin_file(pins, log).read_bytes() == pin


def test_a_damaged_pin_is_an_error_and_stays_as_it_is(log, both, pins):
    post(log, "trust-chain", CHAIN)
    both(CHAIN, "valid")
    path = pin_file(pins, log)
    pin = path.read_bytes()
    another_key = forge.Tree(Signer("another"), log.origin, [b"leaf"]).checkpoint().encode()
    for damaged in (b"", pin[:60], pin.replace(b"\n12\n", b"\n11\n"), another_key, b"\xff" * 9):
        path.write_bytes(damaged)
        both(CHAIN, "error")
        assert path.read_bytes() == damaged
    path.write_bytes(pin.decode().replace("\n", "\r\n").encode("utf-16"))
    assert both(CHAIN, "valid").pin_checked


def test_a_log_that_is_down_or_slow_to_sign(log, both):
    post(log, "trust-chain", CHAIN)
    both(CHAIN, "stale", "--max-age", "1ns", max_age=1e-9)
    log.stop()
    both(CHAIN, "error")


def test_a_quorum_of_real_witnesses(commands, log, both, tmp_path):
    witnesses = [
        Witness(commands, tmp_path / "a", "a.example"),
        Witness(commands, tmp_path / "b", "b.example"),
        Witness(commands, tmp_path / "q", "q.example", "--algorithm", "ml-dsa-44"),
    ]
    lines = "".join(f"witness {it.data.name} {it.vkey} {it.url}\n" for it in witnesses)
    log_line = next(line for line in log.policy.read_text().splitlines(True) if line.startswith("log "))

    def policy(rest):
        (tmp_path / "auditor").write_text(log_line + rest)
        return Path(tmp_path / "auditor")

    try:
        for witness in witnesses:
            witness.start(log)
        log.stop()
        (tmp_path / "witnesses").write_text(lines + "group every all a b q\nquorum every\n")
        log.start("--witnesses", tmp_path / "witnesses")
        post(log, "trust-chain", CHAIN)

        known = "".join(lines.splitlines(True)[:2]) + f"witness absent {Signer('absent').vkey('absent.example', 4)}\n"
        nested = known + "group outside {} b absent\ngroup top all a outside\nquorum top\n"
        assert "witnessed" in both(CHAIN, "valid", policy=policy(nested.format("any"))).checkpoint
        both(CHAIN, "error", policy=policy(nested.format("2")))
        go_report(commands, "chain", "--policy", log.policy, tmp_path / "input")  # Its pin has the ML-DSA signature.
        assert verify_chain(forge.json_lines(CHAIN), policy=log.policy).not_implemented
    finally:
        log.stop()
        for witness in witnesses:
            witness.stop()


def test_a_paced_witness_is_left_to_pinlog_verify(commands, log, tmp_path):
    witness = Witness(commands, tmp_path / "witness", "w.example")
    try:
        witness.start(log)
        log.stop()
        (tmp_path / "witnesses").write_text(f"witness w {witness.vkey} {witness.url}\nquorum none\n")
        log.start("--witnesses", tmp_path / "witnesses", "--witness-interval", "1h")
        log.wait_for(f"/witnessed/{witness.vkey.split('+')[1]}/checkpoint")
        post(log, "trust-chain", CHAIN)
        (tmp_path / "auditor").write_text(log.policy.read_text().replace("quorum none", "quorum w"))
        assert verify_chain(forge.json_lines(CHAIN), policy=tmp_path / "auditor").not_implemented
    finally:
        log.stop()
        witness.stop()
