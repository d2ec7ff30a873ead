"""Ed25519's edge cases, on which libraries differ. Both verifiers get each one, as a chain's entry and a diary's.

The curve arithmetic here only builds the vectors. It follows RFC 8032 §5.1.
"""

import base64
import hashlib
import itertools
import json

import forge
import pytest
from pinlog import verify_chain, verify_receipts
from rig import go_report

P = 2**255 - 19
L = 2**252 + 27742317777372353535851937790883648493
D = -121665 * pow(121666, -1, P) % P
IDENTITY = (0, 1)


def add(a, b):
    product = D * a[0] * b[0] * a[1] * b[1]
    x = (a[0] * b[1] + a[1] * b[0]) * pow(1 + product, -1, P)
    y = (a[1] * b[1] + a[0] * b[0]) * pow(1 - product, -1, P)
    return x % P, y % P


def times(scalar, point):
    total = IDENTITY
    for bit in bin(scalar)[2:]:
        total = add(add(total, total), point) if bit == "1" else add(total, total)
    return total


def point_at(y):
    """Return the point with that y and an even x, or None."""
    square = (y * y - 1) * pow(D * y * y + 1, -1, P) % P
    root = pow(square, (P + 3) // 8, P)
    for x in (root, root * pow(2, (P - 1) // 4, P) % P):
        if x * x % P == square:
            return (P - x if x % 2 else x), y
    return None


def little(number):
    return number.to_bytes(32, "little")


def encoded(point):
    return little(point[1] | point[0] % 2 << 255)


def spellings(point):
    """Return a point's encoding, and those with y + p, or with the sign of an x that is zero."""
    ys = [y for y in (point[1], point[1] + P) if y < 2**255]
    return [little(y | sign << 255) for y in ys for sign in ((0, 1) if point[0] == 0 else (point[0] % 2,))]


BASE = point_at(4 * pow(5, -1, P) % P)
ORDER_8 = next(t for y in range(2, 99) if (p := point_at(y)) and times(4, t := times(L, p)) != IDENTITY)
SMALL = [times(multiple, ORDER_8) for multiple in range(8)]
SECRET, NONCE = 2**200 + 7, 2**190 + 11
HONEST_KEY, HONEST_R = times(SECRET, BASE), times(NONCE, BASE)


class Vector:
    """Signs with chosen bytes for the key and for R, as S = nonce + k * secret + excess."""

    def __init__(self, accepted, key, r, secret=SECRET, nonce=NONCE, excess=0, k_mod_8=None):
        self.accepted, self.public, self.r, self.k_mod_8 = accepted, key, r, k_mod_8
        self.secret, self.nonce, self.excess = secret, nonce, excess
        self.text = "ed25519:" + forge.b64(key)

    def sign(self, message):
        self.k = int.from_bytes(hashlib.sha512(self.r + self.public + message).digest(), "little") % L
        return self.r + little((self.nonce + self.k * self.secret) % L + self.excess)

    def record(self, make):
        """Try records until k has the residue that decides whether a small-order part cancels."""
        for attempt in itertools.count():
            record = make(f"attempt {attempt}")
            if self.k_mod_8 in (None, self.k % 8):
                return record


MIXED_KEY, MIXED_R = encoded(add(HONEST_KEY, ORDER_8)), encoded(add(HONEST_R, ORDER_8))
VECTORS = {
    "an honest signature": Vector(True, encoded(HONEST_KEY), encoded(HONEST_R)),
    "S + L": Vector(False, encoded(HONEST_KEY), encoded(HONEST_R), excess=L),
    "S + 8L": Vector(False, encoded(HONEST_KEY), encoded(HONEST_R), excess=8 * L),
    "S with its top bit": Vector(False, encoded(HONEST_KEY), encoded(HONEST_R), excess=2**255),
    # With the cofactor, all four of these would verify.
    "a mixed key whose small part cancels": Vector(True, MIXED_KEY, encoded(HONEST_R), k_mod_8=0),
    "a mixed key whose small part stays": Vector(False, MIXED_KEY, encoded(HONEST_R), k_mod_8=1),
    "a mixed key and R that cancel": Vector(True, MIXED_KEY, MIXED_R, k_mod_8=7),
    "a mixed R": Vector(False, encoded(HONEST_KEY), MIXED_R),
    "an R of order 8 that cancels": Vector(True, MIXED_KEY, encoded(ORDER_8), nonce=0, k_mod_8=7),
    "a key that is no point": Vector(False, little(next(y for y in range(99) if not point_at(y))), encoded(HONEST_R)),
    # No one knows the secret of a point that has a second spelling, unless its order is small.
    "a key of large order with y + p": Vector(False, little(P + 3), encoded(HONEST_R)),
    **{
        f"R is the identity as {r.hex()}": Vector(r == encoded(IDENTITY), encoded(HONEST_KEY), r, nonce=0)
        for r in spellings(IDENTITY)
    },
    # The equation holds for each of these, so only the rule on small order rejects them.
    **{
        f"the small-order key {key.hex()}": Vector(False, key, encoded(HONEST_R), secret=0, k_mod_8=0)
        for point in SMALL
        for key in spellings(point)
    },
}


def test_the_vectors_have_every_spelling_of_a_small_order_key():
    assert len({vector.public for name, vector in VECTORS.items() if "small-order" in name}) == 14
    assert point_at(3) is not None


@pytest.mark.parametrize("vector", VECTORS.values(), ids=VECTORS.keys())
def test_both_verifiers_give_the_specified_answer(vector, commands, tmp_path):
    entry = vector.record(lambda text: forge.chain_entry(vector, "did:example:edge", action=text))
    diary_entry = vector.record(lambda text: forge.diary_entry(vector, "edge", text))
    assert len(base64.b64decode(entry["signature"])) == 64
    tree = forge.Tree(forge.Signer("log"), "example.com/log", [forge.first_chain_leaf(entry)])
    policy, path = tmp_path / "policy", tmp_path / "input"
    policy.write_text(tree.policy())

    for record in (entry, diary_entry):
        path.write_text(json.dumps(record))
        statuses = (
            verify_chain(path, policy=policy).status,
            go_report(commands, "chain", "--policy", policy, path)["status"],
        )
        assert statuses == ("unanchored" if vector.accepted else "tampered",) * 2

    path.write_text(tree.receipt(0), encoding="utf-8")
    statuses = (
        verify_receipts(path, policy=policy).status,
        go_report(commands, "receipt", "--policy", policy, path)["status"],
    )
    assert statuses == ("valid" if vector.accepted else "log-fault",) * 2


@pytest.mark.parametrize("role", ["log", "witness"])
def test_a_policy_with_a_small_order_key_passes_nothing(role, commands, tmp_path):
    weak = forge.Signer("weak")
    weak.public, weak.sign = encoded(IDENTITY), lambda message: encoded(BASE) + little(1)
    leaf = forge.first_chain_leaf(forge.chain_entry(forge.Signer("author"), "did:example:edge"))
    tree = forge.Tree(weak if role == "log" else forge.Signer("log"), "example.com/log", [leaf])
    policy, receipt = tmp_path / "policy", tmp_path / "receipt"
    quorum = f"witness w {weak.vkey('w', 4)}\nquorum w" if role == "witness" else "quorum none"
    policy.write_text(tree.policy().replace("quorum none", quorum))
    receipt.write_text(tree.receipt(0) + weak.cosignature_line("w", tree.body, 1), encoding="utf-8")
    assert verify_receipts(receipt, policy=policy).status == "error"
    assert go_report(commands, "receipt", "--policy", policy, receipt)["status"] == "error"
