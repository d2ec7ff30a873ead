"""The proofs of RFC 9162 §2.1.

Each function computes the root that a proof leads to, and leaves the comparison to its caller. A path of the wrong
length is Malformed, because a proof that lacks a part is evidence of nothing.
"""

from collections.abc import Sequence

from .failures import Malformed
from .hashes import sha256
from .text import from_base64

EMPTY_ROOT = sha256(b"")


def read_path(hashes: object) -> list[bytes]:
    """Read a path from JSON, where it is a list of hashes in base64."""
    if not isinstance(hashes, list):
        raise Malformed("a Merkle path is not a list")
    path = [from_base64(text, "a hash of a Merkle path") for text in hashes]
    if any(len(node) != 32 for node in path):
        raise Malformed("a hash of a Merkle path does not have 32 bytes")
    return path


def leaf_hash(leaf: bytes) -> bytes:
    return sha256(b"\x00" + leaf)


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right)


def _split(size: int) -> int:
    """Return the size of a tree's left subtree, which is the largest power of two below its own size."""
    return 1 << ((size - 1).bit_length() - 1)


def inclusion_root(leaf: bytes, index: int, size: int, path: Sequence[bytes]) -> bytes:
    """Return the root of the tree of that size in which the path puts the leaf at that index."""
    if index >= size:
        raise Malformed(f"a tree of {size} leaves has no leaf {index}")
    if (size == 1) != (len(path) == 0):
        raise Malformed("an inclusion path has the wrong length")
    if size == 1:
        return leaf_hash(leaf)
    left_size = _split(size)
    if index < left_size:
        return node_hash(inclusion_root(leaf, index, left_size, path[:-1]), path[-1])
    return node_hash(path[-1], inclusion_root(leaf, index - left_size, size - left_size, path[:-1]))


def consistency_roots(old_size: int, old_root: bytes, new_size: int, path: Sequence[bytes]) -> tuple[bytes, bytes]:
    """Return the old root and the new root that a consistency path gives, where 0 < old_size <= new_size."""

    def roots(old: int, new: int, rest: Sequence[bytes], is_old_tree: bool) -> tuple[bytes, bytes]:
        if old == new:
            # The path leaves out the old tree's own root, since whoever checks it has that already.
            if len(rest) != (0 if is_old_tree else 1):
                raise Malformed("a consistency path has the wrong length")
            shared = old_root if is_old_tree else rest[0]
            return shared, shared
        if not rest:
            raise Malformed("a consistency path has the wrong length")
        left_size = _split(new)
        if old <= left_size:
            old_hash, new_hash = roots(old, left_size, rest[:-1], is_old_tree)
            return old_hash, node_hash(new_hash, rest[-1])
        old_hash, new_hash = roots(old - left_size, new - left_size, rest[:-1], False)
        return node_hash(rest[-1], old_hash), node_hash(rest[-1], new_hash)

    return roots(old_size, new_size, path, True)


def appended_root(size: int, subtrees: Sequence[bytes], leaves: Sequence[bytes]) -> bytes:
    """Append leaves to a tree, and return its root. The tree is given as its complete subtrees, largest first."""
    if len(subtrees) != size.bit_count():
        raise Malformed("an inclusion path has the wrong length")
    stack = list(subtrees)
    for index, leaf in enumerate(leaves, size):
        node = leaf_hash(leaf)
        # Each of the lowest set bits of the index stands for a subtree that this leaf completes.
        while index & 1:
            node = node_hash(stack.pop(), node)
            index >>= 1
        stack.append(node)
    if not stack:
        return EMPTY_ROOT
    root = stack.pop()
    while stack:
        root = node_hash(stack.pop(), root)
    return root
