"""Seeded changes to JSON, to text and to leaves, for the differential test."""

import base64
import copy
import json
import re

import cbor2
import forge

JSON_VALUES = [None, True, False, 0, 1, -1, 3, 2.0, 1.5, 255, 2**53, 2**64, "", " ", "x", "\ud800", "é\n", [], [1], {}]
JSON_NAMES = """x summary did entries items results total seq id content title contentHash chain_did payload_line
    creator entry_type importance recordId updatedAt diaryId Content Entries Format index head seal ids public cuts
    leaves statements path""".split()
BYTE_STRINGS = [
    *(bytes([byte]) for byte in b' \t\n\r\x00\x7f\xff=0A+"\\{}[],:#'),
    *(text.encode() for text in ["\ufeff", "\u00a0", "\u2028", "\u0663", "\r\n", "\n\n", "NaN", ".0", "e0"]),
]
CBOR_VALUES = [
    0,
    1,
    2,
    3,
    -1,
    255,
    2**63,
    2**64 - 1,
    True,
    False,
    None,
    1.0,
    "",
    "x",
    "diary",
    "key",
    "seal",
    b"",
    [],
    {},
]


def _places(value):
    """Return every (container, key) in a tree of dicts and lists. A long list gives only a few of its own."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else []
    if isinstance(value, list) and len(value) > 3 and isinstance(value[0], str):
        keys = [0, len(value) - 1]
    return [place for key in keys for place in [(value, key), *_places(value[key])]]


def _near(rng, value):
    """Return a value that differs a little from a number, a string or some bytes."""
    if isinstance(value, int):
        return value + rng.choice([-1, 1])
    at = rng.randrange(len(value))
    if isinstance(value, bytes):
        return rng.choice([value[:at] + bytes([value[at] ^ 1]) + value[at + 1 :], value[:-1], value + b"\x00"])
    swapped = value[:at] + rng.choice("0aA1bB") + value[at + 1 :]
    return rng.choice([swapped, swapped, swapped, value[:-1], value + "\n", value + "=", value.upper(), value[1:]])


def _change_tree(rng, tree, values, names):
    """Change one place of a tree, and say what was done."""
    places = _places(tree)
    if not places:
        return "nothing"
    container, key = rng.choice(places)
    old = container[key]
    chance = rng.random()
    if chance < 0.25:
        del container[key]
        return f"delete {key}"
    if chance < 0.4 and isinstance(container, dict):
        key = rng.choice(names)
    elif chance < 0.4:
        container.insert(rng.randint(0, len(container)), copy.deepcopy(old))
        return f"repeat {key}"
    elif chance < 0.55:
        alike = [other[name] for other, name in places if type(other[name]) is type(old) and name == key]
        container[key] = copy.deepcopy(rng.choice(alike))
        return f"copy another {key}"
    elif chance < 0.8 and isinstance(old, int | str | bytes) and old not in ("", b""):
        container[key] = _near(rng, old)
        return f"alter {key}"
    container[key] = copy.deepcopy(rng.choice(values))
    return f"set {key} to {container[key]!r}"


def change_json(rng, value):
    value = copy.deepcopy(value)
    return value, _change_tree(rng, value, JSON_VALUES, JSON_NAMES)


def change_bytes(rng, data):
    """Change a file as a disk, an editor or a shell might."""
    edges = [found.start() for found in re.finditer(rb'[\n ,:"+{}]', data)] or [0]
    at = rng.choice([rng.randrange(len(data)), rng.choice(edges), rng.choice(edges) + 1, rng.choice([0, len(data)])])
    piece = rng.choice(BYTE_STRINGS)
    lines = data.splitlines(keepends=True)
    line = rng.randrange(len(lines))
    encoding = rng.choice(["utf-16", "utf-16-le", "utf-16-be", "utf-8-sig", "utf-32"])
    changes = [
        (data[:at] + piece + data[at:], f"insert {piece} at {at}"),
        (data[:at] + piece + data[at:], f"insert {piece} at {at}"),
        (data[:at] + piece + data[at + 1 :], f"put {piece} at {at}"),
        (data[:at] + data[at + 1 :], f"delete byte {at}"),
        (data[:at] + bytes(byte ^ 1 for byte in data[at : at + 1]) + data[at + 1 :], f"flip byte {at}"),
        (data[:at], f"cut at {at}"),
        (b"".join(lines[:line] + lines[line + 1 :]), f"delete line {line}"),
        (b"".join(lines[: line + 1] + lines[line:]), f"repeat line {line}"),
        (data.replace(b"\n", piece + b"\n"), f"end each line with {piece}"),
        (data.decode(errors="replace").replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(encoding), encoding),
    ]
    return rng.choice(changes)


def change_leaf(rng, data, signers):
    """Change a leaf's fields or its encoding. A record that is changed is signed again, by a signer that is known."""
    leaf = cbor2.loads(data)
    chance = rng.random()
    if chance < 0.05:
        return rng.choice(
            [(data + b"\x00", "a trailing byte"), (cbor2.dumps(dict(reversed(leaf.items()))), "unsorted")]
        )
    if chance < 0.4 and leaf[1] == "statement":
        protected, _, payload, _ = cbor2.loads(leaf[7][1:])
        header, payload = cbor2.loads(protected), cbor2.loads(payload)
        signer = signers[header[4]]
        change = _change_tree(rng, payload, [*CBOR_VALUES, "bind", "revoke", "stop", "erase"], range(1, 16))
        operator = ("operator" in header[3]) != (rng.random() < 0.1)
        leaf[7] = forge.cose_message(signer, payload, operator)
        protected, _, encoded, _ = cbor2.loads(leaf[7][1:])
        signed = forge.encode(["Signature1", protected, b"", encoded])
        leaf[6] = forge.multihash(b"pinlog/v1/record", b"statement", signer.text.encode(), signed)
        if 4 not in leaf:
            leaf[9] = forge.multihash(b"pinlog/v1/digest", bytes(32), leaf[6][2:])
        return forge.encode(leaf), f"in the statement, {change}"
    if chance < 0.2 and leaf[1] == "trust-chain":
        entry = json.loads(leaf[7][1])
        signer = signers[base64.b64decode(entry["public_key"])]
        name = rng.choice(list(entry))
        entry[name] = _near(rng, entry[name])
        leaf[7] |= {1: forge.signed_bytes(entry), 2: signer.sign(forge.signed_bytes(entry))}
        leaf[6] = forge.chain_record_id(entry, leaf[3])
        return forge.encode(leaf), f"in the entry, alter {name}"
    change = _change_tree(rng, leaf, CBOR_VALUES, range(16))
    return forge.encode(leaf), f"in a leaf of the kind {cbor2.loads(data)[1]}, {change}"
