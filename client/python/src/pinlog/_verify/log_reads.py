"""What the verifier asks of a running log (docs/api.md). Nothing that comes back is trusted."""

import time
import urllib.parse
from collections.abc import Sequence
from typing import Any

from .failures import Failure, Malformed, Unsupported
from .http_client import Answer, HTTPFailure, request, with_retries
from .merkle import read_path
from .policy import Policy
from .text import decode_text, json_object

_MAX_QUERY_BYTES = 1800
_RETRY_SECONDS = {None: 0.5, 408: 5.0, 429: 60.0, 500: 5.0, 502: 5.0, 503: 5.0, 504: 5.0}


def _ask(url: str, form: bytes | None = None) -> dict[str, Any]:
    """Make a request, and repeat it for a while if its failure is one that passes."""
    started = time.monotonic()

    def attempt() -> Answer:
        return request(url, body=form, content_type="application/x-www-form-urlencoded", timeout=60)

    def latest_retry(failure: Failure) -> float | None:
        if isinstance(failure, HTTPFailure) and failure.http_status in _RETRY_SECONDS:
            return started + _RETRY_SECONDS[failure.http_status]
        return None

    try:
        return json_object(decode_text(with_retries(attempt, latest_retry).body))
    except Malformed as error:
        raise Failure(f"the answer of {url.partition('?')[0]} is not the log's: {error}") from None


def fetch_head_proof(log_url: str, parameters: Sequence[tuple[str, str]]) -> dict[str, Any]:
    query = urllib.parse.urlencode(parameters)
    try:
        if len(query) > _MAX_QUERY_BYTES:
            return _ask(f"{log_url}/v1/proof/head", query.encode())
        return _ask(f"{log_url}/v1/proof/head?{query}")
    except HTTPFailure as failure:
        if failure.http_status in (413, 414, 431):
            raise Unsupported(f"the scan that it takes when {failure}") from None
        raise


def fetch_consistency_path(log_url: str, old_size: int, new_size: int) -> list[bytes]:
    return read_path(_ask(f"{log_url}/v1/proof/consistency?first={old_size}&second={new_size}").get("consistency_path"))


def fetch_inclusion_path(log_url: str, index: int, size: int) -> list[bytes]:
    return read_path(_ask(f"{log_url}/v1/proof/inclusion?index={index}&size={size}").get("inclusion_path"))


def has_paced_witness(log_url: str, policy: Policy) -> bool:
    """Report whether the log keeps an earlier checkpoint for one of the policy's witnesses."""
    for witness in policy.witnesses.values():
        try:
            request(f"{log_url}/witnessed/{witness.id.hex()}/checkpoint", timeout=10)
            return True
        except HTTPFailure:
            continue
    return False
