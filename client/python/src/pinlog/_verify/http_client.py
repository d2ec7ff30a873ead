"""Requests to a log, with a time limit, a bound on the answer, and the redirect rules of docs/proxies.md."""

import email.utils
import encodings.idna  # noqa: F401 -- The first request would import it, and a fork at that moment would hang the child.
import functools
import http.client
import ipaddress
import re
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from .failures import Failure
from .text import json_object

T = TypeVar("T")

MAX_ANSWER_BYTES = 256 << 20

_MAX_PROBLEM_BYTES = 1 << 20
_MAX_REDIRECTS = 10
_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


class HTTPFailure(Failure):
    """A request has failed.

    http_status is None if no whole answer came. retry_after is in seconds. problem is the log's error object, and is
    empty if the answer is not one.
    """

    def __init__(
        self,
        message: str,
        http_status: int | None = None,
        retry_after: float | None = None,
        problem: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.http_status = http_status
        self.retry_after = retry_after
        self.problem = problem or {}


@dataclass(frozen=True)
class Answer:
    http_status: int
    body: bytes
    retry_after: float | None
    location: str | None


def request(
    url: str,
    *,
    body: bytes | None = None,
    content_type: str = "application/json",
    token: str | None = None,
    timeout: float = 30.0,
    limit: int = MAX_ANSWER_BYTES,
) -> Answer:
    """Make one GET, or one POST if there is a body, and return its 2xx answer.

    Raise HTTPFailure for any other answer or for none, and a plain Failure if the URL or the token is unusable.
    timeout is in seconds, and covers the redirects too. A request with a token follows no redirect. A POST without
    one follows only a 307 or a 308 to the same server.
    """
    headers = {"User-Agent": "pinlog-python"}
    if body is not None:
        headers["Content-Type"] = content_type
    if token is not None:
        if not re.fullmatch(r"[!-~]+", token):
            raise Failure("the token is empty, or has a space or a character that is not ASCII")
        headers["Authorization"] = f"Bearer {token}"

    deadline = time.monotonic() + timeout
    for _ in range(_MAX_REDIRECTS + 1):
        answer = _exchange(url, body, headers, deadline, limit)
        if 200 <= answer.http_status < 300:
            return answer
        if answer.http_status not in (301, 302, 303, 307, 308) or not answer.location:
            raise _refusal(url, answer)
        keeps_post = answer.http_status in (307, 308) and _server(answer.location) == _server(url)
        if token is not None or (body is not None and not keeps_post):
            message = f"{_shown(url)} redirects to {_shown(answer.location)}; use that address for the log"
            raise HTTPFailure(message, answer.http_status)
        url = answer.location
    raise HTTPFailure(f"{_shown(url)} redirects over {_MAX_REDIRECTS} times", answer.http_status)


def with_retries(attempt: Callable[[], T], latest_retry: Callable[[Failure], float | None]) -> T:
    """Call attempt until it succeeds. The pauses in between grow, and are at least what the server asks for.

    latest_retry gives the time.monotonic() by which another attempt must start after a failure, or None if that
    failure is final. Once there can be no other attempt, the last failure is raised.
    """
    pause = _FIRST_PAUSE
    while True:
        try:
            return attempt()
        except Failure as failure:
            asked = failure.retry_after if isinstance(failure, HTTPFailure) else None
            delay = max(pause, asked or 0)
            latest = latest_retry(failure)
            if latest is None or time.monotonic() + delay > latest:
                raise
        time.sleep(delay)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _server(url: str) -> tuple[str, str, int]:
    """Return a URL's scheme, host and port. Raise Failure unless it is an http or https URL."""
    try:
        parts = urllib.parse.urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.username is None:
            return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)
    except ValueError:
        pass
    raise Failure(f"{_shown(url)} is not an http or https URL without a user name")


def _shown(url: str) -> str:
    """Return a URL for a message: without its query, which can be long, and without a password."""
    return re.sub(r"//[^/]*@", "//", url.partition("?")[0])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@functools.cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


class _HTTPSHandler(urllib.request.AbstractHTTPHandler):
    """Loads the system's certificates when the first request needs them. urllib's own does so whenever it is made."""

    https_request = urllib.request.AbstractHTTPHandler.do_request_

    def https_open(self, outgoing: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(http.client.HTTPSConnection, outgoing, context=_tls_context())


def _exchange(url: str, body: bytes | None, headers: dict[str, str], deadline: float, limit: int) -> Answer:
    # This opener has no handler for redirects, for errors or for schemes such as file.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(_HTTPSHandler())
    if not _is_loopback(_server(url)[1]):
        opener.add_handler(urllib.request.ProxyHandler())
    try:
        with opener.open(urllib.request.Request(url, body, headers), timeout=_seconds_left(deadline)) as response:
            if response.status >= 300:
                limit = _MAX_PROBLEM_BYTES
            received = bytearray()
            while piece := response.read1(1 << 16):
                received += piece
                if len(received) > limit:
                    raise HTTPFailure(f"the answer of {_shown(url)} has over {limit} bytes", response.status)
                _seconds_left(deadline)
            if response.length:
                raise ConnectionError("the answer stops short")
            location = response.headers.get("Location")
            return Answer(
                http_status=response.status,
                body=bytes(received),
                retry_after=_retry_after(response.headers.get("Retry-After", "")),
                location=urllib.parse.urljoin(url, location) if location else None,
            )
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise HTTPFailure(f"cannot reach {_shown(url)}: {cause}") from None


def _seconds_left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise TimeoutError("timed out")
    return left


def _retry_after(header: str) -> float | None:
    if re.fullmatch(r"[0-9]{1,9}", header):
        return float(header)
    try:
        return max(0.0, email.utils.parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None


def _refusal(url: str, answer: Answer) -> HTTPFailure:
    try:
        problem = json_object(answer.body.decode())
    except (Failure, UnicodeDecodeError):
        problem = {}
    message = f"{_shown(url)} answers {answer.http_status}"
    if isinstance(problem.get("detail"), str):
        message += f": {problem['detail'][:1000]}"
    return HTTPFailure(message, answer.http_status, answer.retry_after, problem)
