"""The result of a check."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Caveat:
    """Something that a check did not cover, or that rests on the operator's word."""

    code: str
    count: int
    detail: str


@dataclass(kw_only=True)
class Report:
    """A verdict, and what it rests on. The fields mean what those of `pinlog-verify --json` do (docs/verifying.md).

    not_implemented is true if the status is "error" only because the check needs something that this verifier
    lacks. pinlog-verify may then give any verdict.
    """

    status: str = "error"
    reason: str = ""
    not_implemented: bool = False
    method: str | None = None
    caveats: list[Caveat] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None
    pin_checked: bool = False
    kind: str | None = None
    identities: list[str] = field(default_factory=list)
    records: int = 0
    unchecked: int = 0
    unsigned: int = 0
    logged_seq: int | None = None
    missing: list[str] = field(default_factory=list)
    suspect: list[str] = field(default_factory=list)
    revoked: list[dict[str, Any]] = field(default_factory=list)
    rekeyed: list[dict[str, Any]] = field(default_factory=list)
    superseded: list[dict[str, Any]] = field(default_factory=list)
    erased: list[dict[str, Any]] = field(default_factory=list)
    receipts: list[dict[str, Any]] = field(default_factory=list)
    evidence: str | None = None

    @property
    def valid(self) -> bool:
        """Whether the status is "valid"."""
        return self.status == "valid"

    def __bool__(self) -> bool:
        # Otherwise `if verify_chain(...):` would pass every input.
        return self.valid

    def to_json(self) -> dict[str, Any]:
        """Return the object that --json prints. Fields that do not apply are left out."""
        return {
            name: value
            for name, value in dataclasses.asdict(self).items()
            if value not in (None, "", []) or name in ("caveats", "revoked")
        }


def add_caveat(report: Report, code: str, count: int, what: str) -> None:
    """Note that there are count of what, unless there are none."""
    if count:
        report.caveats.append(Caveat(code, count, f"{what}: {count}"))
