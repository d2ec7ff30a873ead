"""The verdicts of testdata/verdicts."""

import json

import pytest
from pinlog import verify_chain, verify_receipts
from rig import TESTDATA

CORPUS = TESTDATA / "verdicts"
CASES = json.loads((CORPUS / "cases.json").read_text())

# A case is not implemented if its input has one of these kinds, or if it is named below. No other case may be.
OTHER_KINDS = {"event", "ledger", "object", "reference"}
NOT_IMPLEMENTED = {
    "casehub: the pipe moved to the role": "ledger",
    "casehub: a time in the actor": "ledger",
    "receipts: an event alone": "event",
    **{f"receipts: an unknown field in a leaf of the kind {kind}": kind for kind in OTHER_KINDS},
    **{f"receipts: an unknown field in the summary of the kind {kind}": kind for kind in OTHER_KINDS},
}


def verdict(case):
    common = {"policy": CORPUS / case["policy"], "pins": False, "max_age": 0, "strict": case.get("strict", False)}
    if case["command"] == "receipt":
        record = CORPUS / case["input"] if "input" in case else ()
        return verify_receipts(CORPUS / case["receipt"], record=record, **common)
    return verify_chain(
        CORPUS / case["input"],
        proof=CORPUS / case["proof"],
        identity=case.get("identity", ()),
        kind=case.get("kind"),
        partial=case.get("partial", False),
        **common,
    )


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_a_case_gets_its_verdict(case):
    report = verdict(case)
    expected = case["expect"]
    kind = NOT_IMPLEMENTED.get(case["name"], case.get("input_kind"))
    assert report.not_implemented == (kind in OTHER_KINDS), report.reason
    if report.not_implemented:
        assert report.status == "error"
        assert "pinlog-verify" in report.reason
        return
    assert report.status == expected["status"], report.reason
    if report.status in ("valid", "qualified"):
        assert sorted({caveat.code for caveat in report.caveats}) == expected["caveats"]
    assert len(report.revoked) == expected.get("revoked", 0)
    uncounted = len(report.suspect) - expected.get("suspect", 0)
    assert uncounted == 0 or (report.status in ("truncated", "forked") and 0 < uncounted <= report.records)


def test_every_named_exception_is_a_case():
    assert NOT_IMPLEMENTED.keys() <= {case["name"] for case in CASES}
