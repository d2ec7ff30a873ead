"""Both verifiers get the same inputs, proofs, receipts and policies, most of them changed at random.

They must agree on the status, unless the Python verifier says that it does not implement the case. The variables
DIFFERENTIAL_SEED and DIFFERENTIAL_CASES choose other cases, and more of them. A seed always gives the same cases.
"""

import base64
import json
import os
import random
import time
from collections import Counter
from dataclasses import dataclass, field

import cbor2
import forge
import mutations
import pytest
import stories
from forge import Signer, Tree
from pinlog import verify_chain, verify_receipts
from rig import TESTDATA, Log, go_report

SEED = int(os.environ.get("DIFFERENTIAL_SEED", 1))
CASES = int(os.environ.get("DIFFERENTIAL_CASES", 150))  # for each way of making a case

CORPUS = TESTDATA / "verdicts"

# A new log would have a random key, and any log dates its leaves by the clock. The scenes have these instead.
SAVED_LOG = TESTDATA / "format2" / "log"
ORIGIN = "example.com/format2"
OPERATOR = Signer.of_log(SAVED_LOG)
LOGGED_AT = 1780272000  # a month after the entries that forge signs


@dataclass
class Case:
    files: dict  # policy, and either input and proof, or receipt and perhaps input
    change: str = "nothing"
    partial: bool = False
    max_age: int = 0
    identity: list = field(default_factory=list)


@dataclass
class Scene:
    """An input, a head proof with the leaves that the log chose for it, and the tree as it was then."""

    story: stories.Story
    records: dict
    proof: dict
    partial: bool
    tree: Tree

    def case(self, change="nothing", **files):
        honest = {"policy": self.tree.policy(), "input": self.records, "proof": self.proof}
        identity = [] if self.records.get("items", True) else [self.story.subject]
        return Case(honest | files, change, self.partial, identity=identity)

    def signers(self):
        return {signer.public: signer for signer in (self.story.operator, *self.story.keys)}


def look(log, cast, rng):
    """Return scenes of a log as it is now, with nothing in them that differs from run to run."""
    leaves = [forge.encode(cbor2.loads(leaf) | {2: LOGGED_AT * 1000}) for leaf in stories.leaves_of(log)]
    tree = Tree(OPERATOR, ORIGIN, leaves)
    found = []
    for story in cast * 3:
        partial = rng.random() < 0.2
        records = story.some_input(partial)
        proof = tree.reprove(story.proof(records)) | {"checkpoint": tree.checkpoint(LOGGED_AT)}
        found.append(Scene(story, records, proof, partial, tree))
    return found


def new_cast(log, rng, name):
    kinds = [stories.ChainStory, stories.DiaryStory] * 8
    return [kind(log, OPERATOR, rng, f"{SEED}-{name}-{number}") for number, kind in enumerate(kinds)]


def tell(cast, rng, steps):
    for story in cast:
        for _ in range(rng.randint(1, steps)):
            story.step()


@pytest.fixture(scope="module")
def scenes(commands, tmp_path_factory):
    """Scenes from before the first seal, and from histories that lie before a seal, after it, or across it."""
    rng = random.Random(SEED)
    folder = tmp_path_factory.mktemp("differential")
    new_log = Log(commands, folder / "new", ORIGIN)
    saved_log = Log(commands, folder / "saved", ORIGIN, copy_of=SAVED_LOG)
    try:
        # The saved log already has a seal. A new one has none, but rejects the operator's statements as another key's.
        new_log.start()
        cast = new_cast(new_log, rng, "new")
        tell(cast, rng, 8)
        found = look(new_log, cast, rng)

        saved_log.start()
        while len(found) < max(CASES, 300):
            cast = new_cast(saved_log, rng, len(found))
            for steps in (8, 4):
                tell(cast, rng, steps)
                found += look(saved_log, cast, rng)
                stories.fill_past_seal(saved_log)
                found += look(saved_log, cast, rng)
    finally:
        new_log.stop()
        saved_log.stop()
    return found


def as_bytes(value):
    if isinstance(value, dict):
        return json.dumps(value, indent=0).encode()
    return value if isinstance(value, bytes) else value.encode()


def honest_log(rng, scenes):
    scene = rng.choice(scenes)
    case = scene.case()
    if rng.random() < 0.2:
        other = rng.choice([it.story for it in scenes if it.story.kind == scene.story.kind])
        keys = [key.text for key in scene.story.keys if scene.story.kind == "diary"]
        case.identity = rng.sample([scene.story.subject, other.subject, *keys], rng.choice([1, 1, 2]))
        case.change = f"demand {case.identity}"
    return case


def input_changed(rng, scenes):
    scene = rng.choice(scenes)
    records, change = mutations.change_json(rng, scene.records)
    return scene.case(change, input=records)


def entry_signed_again(rng, scenes):
    scene = rng.choice([scene for scene in scenes if scene.records.get("entries")])
    *entries, last = scene.records["entries"]
    name, value = rng.choice(
        [
            *(("action", action) for action in ("", "chain.pruned", "\ud800", "\x00\x7f\U0001f600", "x" * 70000)),
            *(("actor_did", did) for did in ("", "did:example:other", "x" * 1025)),
            *(("algorithm", algorithm) for algorithm in ("ED25519", "ed448", "")),
            *(("payload_hash", digest) for digest in ("", "A" * 64, "a" * 64 + "\n")),
            *(("prev_hash", digest) for digest in ("", "0" * 64)),
            *(("public_key", last["public_key"] + end) for end in ("\n", "!", "é")),
            *(("seq", seq) for seq in (0, last["seq"] + 1, 2**53 - 1)),
            *(("timestamp", f"{year}-01-01T00:00:00Z") for year in ("0001", "1969", "9999")),
        ]
    )
    last = last | {name: value}
    signer = scene.signers().get(base64.b64decode(scene.records["entries"][-1]["public_key"]), Signer("stranger"))
    last["signature"] = forge.b64(signer.sign(forge.signed_bytes(last)))
    return scene.case(f"{name} {value!r:.30}", input=scene.records | {"entries": [*entries, last]})


def proof_changed(rng, scenes):
    scene = rng.choice(scenes)
    proof, change = mutations.change_json(rng, scene.proof)
    return scene.case(change, proof=proof)


def proof_thinned(rng, scenes):
    """Leave out of a proof what it may leave out."""
    scene = rng.choice([scene for scene in scenes if any("leaves" in it for it in scene.proof["histories"])])
    histories = [
        history | {"leaves": [leaf for leaf in history.get("leaves", []) if rng.random() < 0.4]}
        for history in scene.proof["histories"]
        if rng.random() < 0.95
    ]
    case = scene.case("thinned", proof=scene.proof | {"histories": histories})
    case.identity = rng.choice([case.identity, [scene.story.subject]])
    return case


def bytes_changed(rng, scenes):
    case = rng.choice(scenes).case()
    name = rng.choice(["input", "input", "proof"])
    case.files[name], change = mutations.change_bytes(rng, as_bytes(case.files[name]))
    case.change = f"{name}: {change}"
    return case


def with_leaf_changed(rng, scene, index):
    leaves = list(scene.tree.leaves)
    leaves[index], change = mutations.change_leaf(rng, leaves[index], scene.signers())
    return Tree(scene.tree.signer, scene.tree.origin, leaves), f"leaf {index}: {change}"


def own_indexes(scene):
    return [index for index in scene.story.indexes if index < len(scene.tree.leaves)]


def leaf_changed(rng, scenes):
    """The log signs a tree in which one leaf is not what the rules make."""
    scene = rng.choice([scene for scene in scenes if own_indexes(scene)])
    size = len(scene.tree.leaves)
    seals = [size // 256 * 256 - 1] if size >= 256 and rng.random() < 0.1 else []
    tree, change = with_leaf_changed(rng, scene, rng.choice(seals or own_indexes(scene)[-4:]))
    return scene.case(change, proof=tree.reprove(scene.proof))


def receipt_changed(rng, scenes):
    scene = rng.choice([scene for scene in scenes if own_indexes(scene)])
    index = rng.choice(own_indexes(scene))
    files = {"policy": scene.tree.policy(), "receipt": scene.tree.receipt(index)}
    chance = rng.random()
    if chance < 0.35:
        tree, change = with_leaf_changed(rng, scene, index)
        files["receipt"] = tree.receipt(index)
    elif chance < 0.7:
        files["receipt"], change = mutations.change_bytes(rng, files["receipt"].encode())
    elif chance < 0.85:
        files["input"], change = scene.records, "with its records"
    else:
        files["input"], change = mutations.change_json(rng, scene.records)
    return Case(files, change)


def policy_changed(rng, scenes):
    """A checkpoint has some cosignatures of some ages, and a policy with nested groups is changed or is not."""
    scene = rng.choice(scenes)
    witnesses = {name: Signer(name) for name in "abcd"}
    policy = scene.tree.policy().replace("quorum none\n", "# The witnesses\n")
    policy += "".join(f"witness {name} {signer.vkey(name + '.example', 4)}\n" for name, signer in witnesses.items())
    policy += f"group inner {rng.choice(['any', '2', 'all'])} a b c\ngroup outer {rng.choice(['any', '2'])} inner d\n"
    policy += f"quorum {rng.choice(['outer', 'outer', 'inner', 'd', 'none'])}\n"

    def cosigned(now):
        def some_time():
            return now + rng.choice([0, 0, 0, 300, 1200, -1800, -7200])

        note = scene.tree.checkpoint(rng.choice([None, some_time(), some_time()]))
        for name in rng.choices("abcde", k=rng.randint(2, 8)):
            note += Signer(name).cosignature_line(name + ".example", scene.tree.body, some_time())
        return note

    now = int(time.time())
    chance = rng.random()
    # What a change does to a checkpoint depends on its bytes, so those must not depend on the clock.
    signed_at = LOGGED_AT if chance < 0.25 else now
    note, change = cosigned(signed_at), "cosigned"
    if chance < 0.25:
        changed, change = mutations.change_bytes(rng, note.encode())
        note, change = changed.decode(errors="replace"), f"checkpoint: {change}"
    elif chance < 0.7:
        policy, change = mutations.change_bytes(rng, policy.encode())
    case = scene.case(change, policy=policy, proof=scene.proof | {"checkpoint": note})
    case.max_age = rng.choice([0, now - signed_at + 3600])
    return case


def corpus_changed(rng, scenes):
    cases = json.loads((CORPUS / "cases.json").read_text())
    # Of two things that each fail their own checks, a verifier may report either.
    cases = [case for case in cases if case["expect"]["status"] not in ("tampered", "error")]
    listed = rng.choice([it for it in cases if it.get("input_kind") in ("trust-chain", "diary") and "kind" not in it])
    files = {
        name: (CORPUS / listed[name]).read_bytes() for name in ("policy", "input", "proof", "receipt") if name in listed
    }
    name = "proof" if "proof" in files and rng.random() < 0.5 else "input"
    try:
        value = json.loads(files[name])
    except json.JSONDecodeError:
        value = [json.loads(line) for line in files[name].splitlines()]
    value, change = mutations.change_json(rng, value)
    files[name] = json.dumps(value)
    change = f"{listed['name']}: {name}: {change}"
    return Case(files, change, listed.get("partial", False), identity=listed.get("identity", []))


def both_reports(commands, case, folder):
    folder.mkdir()
    paths = {name: folder / name for name in case.files}
    for name, value in case.files.items():
        paths[name].write_bytes(as_bytes(value))
    common = {"policy": paths["policy"], "pins": False, "max_age": case.max_age}
    flags = ["--policy", paths["policy"], "--no-pins", "--max-age", f"{case.max_age}s"]
    if "receipt" in paths:
        ours = verify_receipts(paths["receipt"], record=paths.get("input", ()), **common)
        flags += ["--record", paths["input"]] if "input" in paths else []
        return ours, go_report(commands, "receipt", *flags, paths["receipt"])
    ours = verify_chain(paths["input"], proof=paths["proof"], partial=case.partial, identity=case.identity, **common)
    flags += [f"--identity={identity}" for identity in case.identity] + ["--partial"] * case.partial
    return ours, go_report(commands, "chain", *flags, "--proof", paths["proof"], paths["input"])


def outline(report):
    """Return what the two verifiers must agree on."""
    if report["status"] != "valid":
        return report["status"]
    codes = sorted({caveat["code"] for caveat in report["caveats"]})
    return "valid", codes, sorted(report.get("suspect", [])), len(report["revoked"]), report.get("logged_seq")


MAKERS = {
    honest_log: {"valid", "truncated", "forked", "suspect", "unanchored"},
    input_changed: {"valid", "tampered", "error"},
    entry_signed_again: {"tampered", "forked", "error"},
    proof_changed: {"valid", "error"},
    proof_thinned: {"valid", "error"},
    bytes_changed: {"valid", "tampered", "error"},
    leaf_changed: {"valid", "log-fault"},
    receipt_changed: {"valid", "tampered", "log-fault", "error"},
    policy_changed: {"valid", "stale", "error"},
    corpus_changed: {"valid", "tampered", "error"},
}


@pytest.mark.parametrize("make", MAKERS, ids=lambda make: make.__name__)
def test_the_verifiers_agree(make, commands, scenes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Without pins, pinlog-verify saves its evidence in the working directory.
    compared = Counter()
    disagreements = []
    for number in range(CASES):
        case = make(random.Random(f"{SEED} {make.__name__} {number}"), scenes)
        folder = tmp_path / str(number)
        ours, theirs = both_reports(commands, case, folder)
        if ours.not_implemented:
            continue
        compared[theirs["status"]] += 1
        if outline(ours.to_json()) != outline(theirs):
            disagreements.append(
                f"{folder}: {case.change}{', partial' * case.partial}\n"
                f"  Python: {outline(ours.to_json())} {ours.reason}\n"
                f"  Go: {outline(theirs)} {theirs.get('reason', '').replace(str(folder), '')}"
            )
    print(f"\nseed {SEED}, {make.__name__}: compared {compared.total()} of {CASES}: {dict(compared)}")
    if disagreements:
        pytest.fail(f"{len(disagreements)} disagreements\n" + "\n".join(disagreements), pytrace=False)
    assert compared.total() >= 0.9 * CASES
    assert compared.keys() >= MAKERS[make]
