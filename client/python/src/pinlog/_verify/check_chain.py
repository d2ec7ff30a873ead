"""The `chain` check from start to end: read the input, check it in itself, get a head proof, and compare the two."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from . import diary, hashes, trust_chain
from .chain_input import ChainInput, FromTheFuture, OtherSoul, check_pieces, check_whole
from .chain_verdict import LoggedChain, OtherKey, is_all_delegated, not_borne_out
from .diary_input import DiaryInput, check_diary, require_signed_as_listed
from .diary_verdict import judge_diaries
from .doubt import NotUndone
from .failures import Failure, Tampered, Truncated, Unanchored, Undecided, Unsupported
from .identities import read_identity
from .inputs import Source, as_source, read_inputs
from .journal import check_payloads
from .proof_sources import Anchor, Question, fetch_proof, read_proof
from .report import Report, add_caveat
from .settings import FilePath, Settings, as_list, concluding, load_settings, saving_evidence
from .trust_chain import Entry

_MAX_RECORDS_ASKED = 100


def verify_chain(
    input: Source | Sequence[Source],
    *,
    policy: FilePath,
    log: str | None = None,
    proof: Source | None = None,
    origin: str | None = None,
    pins: FilePath | bool = True,
    max_age: timedelta | float = timedelta(hours=1),
    identity: str | Sequence[str] = (),
    kind: str | None = None,
    partial: bool = False,
    strict: bool = False,
) -> Report:
    """Check that a history is sound, is all in the log, and lacks nothing that the log holds.

    Whatever is wrong with the input, the other files or the log, the result is a verdict and not an exception.

    input: A trust chain, a soul, a journal or a diary, as a path or as a file's bytes. A diary may be several.
    policy: The path of the policy, which has the only keys that are trusted.
    log: The log's URL. The default is the one in the policy.
    proof: A head proof from `pinlog prove`, as a path or as bytes, to use in place of the log.
    origin: The log's name, if the policy has several.
    pins: The pin directory. True is the one that pinlog-verify uses by default, and False turns pins off.
    max_age: How old the checkpoint may be, as a timedelta or in seconds. Zero is no limit.
    identity: One or more identities that the input must have. Without this, it may be anyone's history.
    kind: The kind that the input must have, "trust-chain" or "diary".
    partial: Check the input's records, and not that they are all.
    strict: Give "qualified" in place of "valid" if there is any caveat.
    """
    report = Report()
    with concluding(report, strict):
        if log and proof is not None:
            raise Failure("both a log and a head proof are given; choose one")
        check = _Check(
            sources=as_list(input),
            settings=load_settings(policy, origin, pins, max_age),
            log_url=log,
            proof=None if proof is None else as_source(proof),
            partial=partial,
            report=report,
        )
        with saving_evidence(check.settings, report):
            check.run([identity] if isinstance(identity, str) else identity, kind)
    return report


@dataclass
class _Check:
    sources: list[Source]
    settings: Settings
    log_url: str | None
    proof: Source | None
    partial: bool
    report: Report

    def run(self, identities: Sequence[str], kind: str | None) -> None:
        """Return if the input is valid, and otherwise raise the verdict."""
        source = read_inputs(self.sources)
        self.report.kind = trust_chain.KIND if isinstance(source, ChainInput) else diary.KIND
        if kind and kind != self.report.kind:
            raise Failure(f"the input has records of the kind {self.report.kind}, and not {kind}")
        subjects = [read_identity(identity, kind, self.report.kind) for identity in identities]
        if isinstance(source, ChainInput):
            self._check_chain(source, subjects)
        else:
            self._check_diaries(source, subjects)
        if self.partial:
            add_caveat(self.report, "partial", self.report.records, "records checked, of which the log may hold more")

    def _check_chain(self, chain: ChainInput, subjects: list[str]) -> None:
        did = chain.did or next(iter(subjects), None)
        if did is None:
            raise Failure("the input has no records and names no identity, so one must be given")
        self.report.identities = [did]
        self.report.records = len(chain.entries)
        pieces = [chain.entries]
        try:
            if self.partial:
                pieces = check_pieces(chain, self.report)
            else:
                check_whole(chain, self.report)
        except FromTheFuture:
            self._require_right_clock(did)
            raise
        except OtherSoul:
            self._require_own_chain(did, chain.soul_did or "")
            raise
        unreadable = check_payloads(chain.journal, chain.entries, self.report) if chain.journal else None
        for subject in subjects:
            if subject == chain.soul_did:
                raise Failure(f"the soul calls itself {subject}, but its history has its chain's DID, which is {did}")
            if subject != did:
                raise Tampered(f"the input is not the history of {subject}: it names {did}")
        if not self._has_anchor() and is_all_delegated(did, chain.entries):
            raise not_borne_out(did)

        try:
            with self._anchored(self._chain_question(did, chain.soul_did, pieces)) as anchor:
                logged = LoggedChain(anchor.proof, did)
                if self.partial:
                    logged.judge_pieces(pieces, self.report)
                else:
                    self._judge_whole(logged, chain)
                    if chain.soul_did and LoggedChain(anchor.proof, chain.soul_did).last_seq >= 0:
                        raise Truncated(f"the log holds a chain of the soul's DID {chain.soul_did}, which it lacks")
        except Failure as failure:
            if unreadable and failure.status in ("unanchored", "stale"):
                raise unreadable from None
            raise
        if unreadable:
            raise unreadable

    def _chain_question(self, did: str, soul_did: str | None, pieces: list[list[Entry]]) -> Question:
        entries = [entry for piece in pieces for entry in piece]
        parameters = [("key", key) for key in dict.fromkeys(entry.key.text for entry in entries)]
        if self.partial:
            ends = [piece[-1].record_id(did) for piece in pieces[:_MAX_RECORDS_ASKED]]
            parameters += [("record", hashes.to_hex(record_id)) for record_id in ends]
        first_actor = [entries[0].actor_did or entries[0].key.did] if is_all_delegated(did, entries) else []
        return Question(trust_chain.KIND, [did, *first_actor, *filter(None, [soul_did])], parameters)

    def _judge_whole(self, logged: LoggedChain, chain: ChainInput) -> None:
        if chain.journal and len(chain.entries) <= logged.last_seq:
            chain = self._reread_journal(chain, logged.last_seq)
        logged.judge_whole(chain.entries, self.report)

    def _reread_journal(self, chain: ChainInput, logged_seq: int) -> ChainInput:
        """A writer may have logged entries since the journal was read. Return it as far as the logged head."""
        grown = read_inputs(self.sources)
        if not isinstance(grown, ChainInput) or not grown.journal or len(grown.entries) <= len(chain.entries):
            return chain
        if grown.entries[: len(chain.entries)] != chain.entries or grown.did != self.report.identities[0]:
            return chain
        self.report.caveats.clear()
        check_whole(grown, self.report)
        if unreadable := check_payloads(grown.journal, grown.entries, self.report):
            raise unreadable
        del grown.entries[logged_seq + 1 :]
        self.report.records = len(grown.entries)
        return grown

    def _require_own_chain(self, did: str, soul_did: str) -> None:
        if self._has_anchor():
            anchor = self._get_anchor(Question(trust_chain.KIND, [did, soul_did]))
            if LoggedChain(anchor.proof, soul_did).last_seq >= 0:
                raise Tampered(f"the log holds a chain of {soul_did}, and that soul has the one of {did} in its place")

    def _require_right_clock(self, did: str) -> None:
        try:
            anchor = self._get_anchor(Question(trust_chain.KIND, [did]))
        except Failure:
            return
        if anchor.proof.checkpoint.from_future:
            raise Failure("the log's checkpoint is dated in the future, so this machine's clock is behind")

    def _check_diaries(self, source: DiaryInput, subjects: list[str]) -> None:
        check_diary(source, self.report)
        self.report.identities = source.keys()
        keys = list(dict.fromkeys([*source.keys(), *subjects]))
        if not keys:
            raise Failure("the input has no signed records and names no identity, so one must be given")
        if source.left_out and not self.partial:
            raise Failure(f"the input lacks a page of its list, with {source.left_out} entries; give all the pages")
        if not self._has_anchor():
            for item in source.listed:
                require_signed_as_listed(item)
        parameters = [("public", "true"), *(("key", key) for key in keys)]
        parameters += [("subject", key) for key in keys if key not in source.keys()]
        with self._anchored(Question(diary.KIND, source.keys(), parameters)) as anchor:
            judge_diaries(source, subjects, anchor.proof, self.partial, self.report)

    def _has_anchor(self) -> bool:
        return self.proof is not None or bool(self._url())

    def _url(self) -> str | None:
        return self.log_url or self.settings.policy.log(self.settings.origin).url

    def _get_anchor(self, question: Question) -> Anchor:
        policy, origin, pins = self.settings.policy, self.settings.origin, self.settings.pins
        if self.proof is not None:
            return read_proof(self.proof, question, policy, origin, pins, self.report)
        if url := self._url():
            return fetch_proof(url, question, policy, policy.log(origin).origin, pins, self.report)
        raise Unanchored("the input is sound in itself, but its end could have been cut off: no log was given")

    @contextlib.contextmanager
    def _anchored(self, question: Question) -> Iterator[Anchor]:
        """Give the block a head proof. If that is stale, only a verdict that no later leaf could change stands."""
        anchor = self._get_anchor(question)
        try:
            yield anchor
        except (Unanchored, OtherKey, NotUndone, Undecided) as verdict:
            self._require_current(anchor)
            if isinstance(verdict, Undecided) and self.proof is None:
                raise Unsupported(f"the scan that it takes when {verdict}") from None
            raise
        self._require_current(anchor)

    def _require_current(self, anchor: Anchor) -> None:
        if anchor.behind_pin:
            raise anchor.behind_pin
        anchor.proof.checkpoint.require_recent(self.settings.max_age)
