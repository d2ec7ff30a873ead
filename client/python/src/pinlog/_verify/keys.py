"""Public keys, and Ed25519 with the acceptance rules of docs/formats.md."""

from dataclasses import dataclass

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from .failures import Malformed, Unsupported
from .text import from_base64, to_base64

ED25519 = "ed25519"

KEY_SIZES = {
    ED25519: 32,
    "ml-dsa-44": 1312,
    "ml-dsa-65": 1952,
    "ml-dsa-87": 2592,
    "ecdsa-p256": 65,
    "ecdsa-p384": 97,
    "ecdsa-p521": 133,
}

_FIELD_PRIME = 2**255 - 19
_GROUP_ORDER = 2**252 + 27742317777372353535851937790883648493

# The y coordinates of the eight points of small order. Anyone can forge a signature under such a key.
_Y_OF_ORDER_8 = 0x05FC536D880238B13933C6D305ACDFD5F098EFF289F4C345B027B2C28F95E826
_SMALL_ORDER_Y = {0, 1, _FIELD_PRIME - 1, _Y_OF_ORDER_8, _FIELD_PRIME - _Y_OF_ORDER_8}

_BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"


@dataclass(frozen=True)
class Key:
    """A public key. Making one of an unknown algorithm or of the wrong size raises Malformed."""

    algorithm: str
    raw: bytes

    def __post_init__(self) -> None:
        if KEY_SIZES.get(self.algorithm) != len(self.raw):
            raise Malformed("a key has an unknown algorithm or the wrong size")

    @classmethod
    def from_text(cls, text: str) -> "Key":
        """Read a key in its usual spelling, which is its algorithm, a colon and padded base64."""
        algorithm, _, encoded = text.partition(":")
        key = cls(algorithm, from_base64(encoded, "a key"))
        if key.text != text:
            raise Malformed("a key is not in its usual spelling")
        return key

    @property
    def text(self) -> str:
        return f"{self.algorithm}:{to_base64(self.raw)}"

    @property
    def did(self) -> str:
        """The did:key of an Ed25519 key."""
        number = int.from_bytes(b"\xed\x01" + self.raw, "big")
        digits = ""
        while number:
            number, digit = divmod(number, 58)
            digits = _BASE58[digit] + digits
        return "did:key:z" + digits

    @property
    def has_small_order(self) -> bool:
        """Whether this is an Ed25519 point of small order, with either sign, and with y reduced or not."""
        y = int.from_bytes(self.raw, "little") % 2**255
        return self.algorithm == ED25519 and y % _FIELD_PRIME in _SMALL_ORDER_Y

    def verifies(self, message: bytes, signature: bytes) -> bool:
        """Report whether the signature is this key's. For any algorithm but Ed25519, raise Unsupported."""
        if self.algorithm != ED25519:
            raise Unsupported(f"{self.algorithm} signatures")
        if self.has_small_order or len(signature) != 64 or int.from_bytes(signature[32:], "little") >= _GROUP_ORDER:
            return False
        try:
            Ed25519PublicKey.from_public_bytes(self.raw).verify(signature, message)
        except (InvalidSignature, ValueError):
            return False
        return True
