"""The golden files, the logs that earlier releases wrote, and the fixtures of the other systems."""

import json
import re

import forge
import pytest
from pinlog import verify_chain, verify_receipts
from pinlog._verify import hashes, head_map, merkle, rules
from pinlog._verify.failures import Failure, LogFault, Malformed, Unsupported
from pinlog._verify.leaves import OTHER_KINDS, open_envelope, open_leaf, open_seal
from pinlog._verify.policy import parse_policy
from rig import TESTDATA, go_report

GOLDEN = TESTDATA / "golden"
LOG = parse_policy(forge.Tree(forge.Signer("log"), "example.com/log", []).policy()).log()
WITHOUT_URL = TESTDATA / "verdicts" / "chains" / "policy"


def golden_leaves(name):
    found = re.findall(r"^leaf (\d+)\n([0-9a-f]+)$", (GOLDEN / name).read_text(), re.MULTILINE)
    return {int(index): bytes.fromhex(data) for index, data in found}


@pytest.mark.parametrize(("name", "verified"), [("leaves.txt", 7), ("leaves-format2.txt", 4)])
def test_golden_leaves_verify_and_follow(name, verified):
    heads, count = {}, 0
    for index, data in golden_leaves(name).items():
        if index == 255:
            assert len(open_seal(data, index)) == 32
        elif open_envelope(data, index).history_kind in OTHER_KINDS:
            with pytest.raises(Unsupported):
                open_leaf(data, index, LOG)
        else:
            leaf = open_leaf(data, index, LOG)
            rules.check_follows(heads.get(leaf.subject), leaf)
            heads[leaf.subject] = leaf
            count += 1
    assert count == verified


@pytest.mark.parametrize("index", range(7))
def test_no_bit_of_a_golden_leaf_is_free_but_its_labels(index):
    leaves = golden_leaves("leaves.txt")
    data = leaves[index]
    leaf = open_leaf(data, index, LOG)
    previous = None if leaf.previous is None else open_leaf(leaves[leaf.previous], leaf.previous, LOG)
    labels = [leaf.time.to_bytes(8, "big"), b"write", *([leaf.record.id.encode()] if leaf.kind == "diary" else [])]
    free = {data.index(label) + offset for label in labels for offset in range(len(label))}
    for at in set(range(len(data))) - free:
        with pytest.raises(Failure):
            changed = data[:at] + bytes([data[at] ^ 2]) + data[at + 1 :]
            rules.check_follows(previous, open_leaf(changed, index, LOG))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data + b"\x00",
        lambda data: b"\xbf" + data[1:] + b"\xff",  # a map of indefinite length
        lambda data: data[:2] + b"\x18\x01" + data[3:],  # 1 in two bytes
        lambda data: data[:2] + b"\xf5" + data[3:],  # true for 1
        lambda data: data[:2] + b"\xc2\x41\x01" + data[3:],  # 1 as a bignum
        lambda data: bytes([data[0] + 1]) + b"\x00\x01" + data[1:],  # a field twice
        lambda data: b"\xd9\xd9\xf7" + data,
        lambda data: b"\xd8\x1c\x81\xd8\x1d\x00",  # an array that holds itself
        lambda data: b"\x81" * 60000 + b"\x00",
        lambda data: b"\x9b" + b"\xff" * 8,
        lambda data: b"",
    ],
)
def test_a_leaf_in_another_encoding_is_the_logs_fault(change):
    with pytest.raises(LogFault):
        open_leaf(change(golden_leaves("leaves.txt")[0]), 0, LOG)


@pytest.mark.parametrize("line", (GOLDEN / "headmap.jsonl").read_text().splitlines(), ids=lambda line: line[-12:])
def test_golden_head_maps(line):
    vector = json.loads(line)
    root = hashes.from_hex(vector["root"], "the root")
    for number in (0, 100):
        key, proof = hashes.history_key("trust-chain", f"did:soul:{number}"), vector[f"proof_{number}"]
        assert head_map.look_up(root, key, proof) == (number if number < vector["size"] else None)
        with pytest.raises(Malformed):
            head_map.look_up(bytes(32), key, proof)
    if vector["size"] > 1:
        # The proof for a key that is present must not pass as a proof that a key down another branch is absent.
        other_branch = bytes(byte ^ 0xFF for byte in hashes.history_key("trust-chain", "did:soul:0"))
        with pytest.raises(Malformed):
            head_map.look_up(root, other_branch, vector["proof_0"])


def test_inclusion_paths_of_every_small_tree():
    for size in range(1, 20):
        tree = forge.Tree(None, "log", [bytes([index]) for index in range(size)])
        root = merkle.appended_root(0, [], tree.leaves)
        assert forge.b64(root) in tree.body
        for index, leaf in enumerate(tree.leaves):
            path = merkle.read_path(tree.included(index)["path"])
            assert merkle.inclusion_root(leaf, index, size, path) == root
            assert merkle.inclusion_root(b"other", index, size, path) != root
            for wrong_length in ([*path, root], path[1:] if path else [root]):
                with pytest.raises(Malformed):
                    merkle.inclusion_root(leaf, index, size, wrong_length)


def test_format_1_with_its_witness_and_its_pin():
    folder = TESTDATA / "format1"
    common = {"policy": folder / "log" / "policy", "pins": folder / "pins", "max_age": 0, "strict": True}
    report = verify_chain(folder / "chain.json", proof=folder / "head-proof.json", **common)
    assert (report.status, report.pin_checked, "witnessed" in report.checkpoint) == ("valid", True, True)
    assert verify_receipts(folder / "5.tlog-proof", record=folder / "chain.json", **common).valid


def test_format_2():
    folder = TESTDATA / "format2"
    common = {"policy": folder / "log" / "policy", "pins": False, "max_age": 0}
    report = verify_chain(folder / "chain.json", proof=folder / "chain.proof", **common)
    assert (report.status, {caveat.code for caveat in report.caveats}) == ("valid", {"delegated", "backdated"})
    report = verify_chain(folder / "unnamed.json", proof=folder / "unnamed.proof", **common)
    assert report.valid and report.identities[0].startswith("did:key:z6Mk")
    assert verify_receipts(folder / "1.tlog-proof", **common).valid
    assert verify_chain(folder / "ledger.json", proof=folder / "ledger.proof", **common).not_implemented


def same_verdict(commands, path, policy):
    ours = verify_chain(path, policy=policy, pins=False)
    theirs = go_report(commands, "chain", "--no-pins", "--policy", policy, path)
    assert (ours.status, ours.not_implemented) == (theirs["status"], False), (path, ours.reason, theirs.get("reason"))
    if ours.valid:
        assert {caveat.code for caveat in ours.caveats} == {caveat["code"] for caveat in theirs["caveats"]}
    return ours.status


def test_chain_fixtures_with_no_log_and_with_one(commands, log):
    paths = sorted((TESTDATA / "trust-chain").iterdir())
    for path in paths:
        if "encrypted" in path.name:
            assert verify_chain(path, policy=WITHOUT_URL).not_implemented
    paths = [path for path in paths if "encrypted" not in path.name] + [TESTDATA / "trust-chain/plain-dir/trust_chain"]
    assert {same_verdict(commands, path, WITHOUT_URL) for path in paths} == {"unanchored", "tampered", "error"}
    for name in ("plain.json", "pruned-before.json", "pruned-after.json", "non-ascii.json", "upstream-0.4.0.soul"):
        log.submit((TESTDATA / "trust-chain" / name).read_bytes())
    assert {same_verdict(commands, path, log.policy) for path in paths} >= {"valid", "truncated", "forked"}


def test_diary_fixtures(commands, log, tmp_path):
    entries = TESTDATA / "diary" / "entries.jsonl"
    log.submit(entries.read_bytes())
    assert same_verdict(commands, entries, log.policy) == "valid"
    statuses = set()
    for line in (TESTDATA / "diary" / "invalid.jsonl").read_bytes().splitlines():
        (tmp_path / "entry").write_text(json.dumps(json.loads(line)["entry"]))
        statuses.add(same_verdict(commands, tmp_path / "entry", log.policy))
    assert statuses >= {"tampered", "error"}
