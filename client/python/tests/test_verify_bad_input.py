"""What the verifier must reject, in the forms that Python's own readers would accept or crash on."""

import io
import json
import ssl
import threading
import time
import zipfile
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import forge
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from forge import Signer
from pinlog import verify_chain, verify_receipts
from pinlog._verify import http_client
from pinlog._verify.http_client import HTTPFailure, request
from rig import TESTDATA

CHAINS = TESTDATA / "verdicts" / "chains"
WHOLE = (CHAINS / "whole.json").read_bytes()
PROOF = (CHAINS / "whole.proof").read_bytes()
SOUL = b'{"identity": {"did": "did:soul:aria"}}'


def check(data=WHOLE, **options):
    return verify_chain(data, **{"policy": CHAINS / "policy", "proof": PROOF, "pins": False, "max_age": 0} | options)


def archive(*members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as file:
        for name, data in members:
            file.writestr(name, data)
    return buffer.getvalue()


def with_member(text):
    return WHOLE.replace(b'"seq":1,', b'"seq":1,' + text + b",")


def test_a_report_is_true_only_if_it_is_valid():
    assert check() and check().valid
    assert not check(b"") and not check((CHAINS / "cut.json").read_bytes())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_as_editors_save_them(encoding, tmp_path):
    def saved(data):
        return ("\r\n" + data.decode().replace("\n", "\r\n") + "\r\n").encode(encoding)

    (tmp_path / "policy").write_bytes(saved((CHAINS / "policy").read_bytes()))
    assert check(saved(WHOLE), proof=saved(PROOF), policy=tmp_path / "policy").valid
    receipts = TESTDATA / "verdicts" / "receipts"
    receipt = saved((receipts / "with-its-diary.tlog-proof").read_bytes())
    assert verify_receipts(receipt, policy=receipts / "no-witness.policy").valid


UNREADABLE = {
    "empty": b"",
    "UTF-32": WHOLE.decode().encode("utf-32"),
    "a code page": with_member(b'"summary":"caf\xe9"'),
    "a name twice": with_member(b'"seq":1'),
    "a name twice, once escaped": with_member(b'"s\\u0065q":1'),
    "NaN": with_member(b'"summary":NaN'),
    "a raw control character": with_member(b'"summary":"\x01"'),
    "trailing bytes": WHOLE + b"x",
    "Unicode space after it": WHOLE + "\u00a0".encode(),
    "deep nesting": with_member(b'"summary":' + b"[" * 100000 + b"]" * 100000),
    "a seq of many digits": WHOLE.replace(b'"seq":1,', b'"seq":' + b"1" * 9000 + b","),
    "a huge exponent": WHOLE.replace(b'"seq":1,', b'"seq":1e999999999,'),
    "an exponent beyond Decimal": WHOLE.replace(b'"seq":1,', b'"seq":1e' + b"9" * 40 + b","),
    "a seq that rounds to 1": WHOLE.replace(b'"seq":1,', b'"seq":1.00000000000000000000000000000000001,'),
    "a seq that is true": WHOLE.replace(b'"seq":1,', b'"seq":true,'),
    "Unicode digits in a time": WHOLE.replace(b"2026-05-01", "\u0662026-05-01".encode()),
    "a line feed after a time": WHOLE.replace(b':00Z"', b':00Z\\n"'),
    "a time before the year 1": WHOLE.replace(b"2026-05-01T12:00:00Z", b"0001-01-01T00:00:00+01:00"),
    "half a surrogate pair in the DID": WHOLE.replace(b'{"did": "did:soul:aria"', b'{"did": "\\ud800"'),
    "two kinds": with_member(b'"items":[]'),
    "a cut archive": archive(("soul.json", SOUL))[:-9],
    "an archive with no soul": archive(("notes", b"")),
    "an archive with two souls": archive(("a/soul.json", SOUL), ("b/soul.json", SOUL)),
    "an archive with two chains": archive(("trust_chain/chain.json", WHOLE), ("./trust_chain/chain.json", WHOLE)),
    "an archive in bzip2": archive(("trust_chain/chain.json", WHOLE), method=zipfile.ZIP_BZIP2),
    "a soul with another DID": archive(("soul.json", SOUL.replace(b"aria", b"x")), ("trust_chain/chain.json", WHOLE)),
}


@pytest.mark.parametrize("data", UNREADABLE.values(), ids=UNREADABLE.keys())
def test_an_unreadable_input_gets_no_verdict(data):
    assert check(data).status == "error"
    assert check(proof=data).status == "error"
    assert verify_receipts(data, policy=CHAINS / "policy").status == "error"


def test_only_the_log_can_show_that_an_earlier_key_signed_an_entry():
    listings = TESTDATA / "verdicts" / "listings"
    listing, policy = listings / "under-a-later-key-with-nonces.json", listings / "policy"
    proof = json.loads((listings / "under-a-later-key.proof").read_bytes())
    assert check(listing, policy=policy, proof=json.dumps(proof).encode()).valid
    proof["histories"] = [history for history in proof["histories"] if "ids" not in history]
    for without_rotation in (json.dumps(proof).encode(), None):
        report = check(listing, policy=policy, proof=without_rotation)
        assert report.status == "tampered"
        assert "if an earlier key signed it" in report.reason


def test_an_archive_is_not_inflated_past_its_limit(monkeypatch):
    data = archive(("soul.json", SOUL), ("trust_chain/chain.json", WHOLE + b" " * 10**6))
    assert check(data).valid
    monkeypatch.setattr("pinlog._verify.souls.MAX_FILE_BYTES", 10**5)
    assert check(data).status == "error"
    understated = data.replace((len(WHOLE) + 10**6).to_bytes(4, "little"), len(WHOLE).to_bytes(4, "little"))
    assert check(understated).status == "error"


def test_no_damage_to_an_archive_raises():
    data = archive(("soul.json", SOUL), ("trust_chain/chain.json", b'{"entries": []}'))
    changed = [data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :] for at in range(len(data)) for bits in (1, 0xE0)]
    assert {check(it).status for it in changed} == {"error", "truncated"}


@pytest.mark.parametrize(
    "options",
    [
        {"data": "no such file"},
        {"data": "a\x00b"},
        {"data": []},
        {"policy": "no such file"},
        {"policy": CHAINS},
        {"origin": "example.com/other"},
        {"log": "http://127.0.0.1:1"},
        {"proof": None, "log": "file:///policy"},
        {"proof": None, "log": "http://[bad"},
        {"pins": "a\x00b"},
        {"pins": ""},
        {"pins": CHAINS / "policy"},
        {"max_age": -1},
        {"max_age": float("nan")},
        {"identity": ""},
        {"identity": "did:\ud800"},
        {"kind": "diary"},
    ],
    ids=ascii,
)
def test_a_bad_argument_is_an_error_and_not_an_exception(options):
    assert check(**options).status == "error"


WITNESSES = {name: Signer(name) for name in "abcd"}
WITNESS_LINES = "".join(f"witness {name} {signer.vkey(name, 4)}\n" for name, signer in WITNESSES.items())
TREE = forge.Tree(Signer("log"), "log", [forge.first_chain_leaf(forge.chain_entry(Signer("aria"), "did:example:aria"))])


def check_receipt(tmp_path, rules, ages=(), extra="", **options):
    """Check a receipt that witnesses cosigned some seconds ago, under a policy with all the witnesses."""
    (tmp_path / "policy").write_text(TREE.policy().replace("quorum none\n", WITNESS_LINES + rules), encoding="utf-8")
    lines = [WITNESSES[name].cosignature_line(name, TREE.body, int(time.time()) - age) for name, age in ages]
    return verify_receipts((TREE.receipt(0) + "".join(lines) + extra).encode(), policy=tmp_path / "policy", **options)


NESTED = "group inner 2 a b c\ngroup outer all inner d\nquorum outer\n"


@pytest.mark.parametrize(
    ("names", "status"), [("abd", "valid"), ("bcd", "valid"), ("abc", "error"), ("ad", "error"), ("aad", "error")]
)
def test_nested_groups(tmp_path, names, status):
    assert check_receipt(tmp_path, NESTED, [(name, 0) for name in names]).status == status


@pytest.mark.parametrize(
    ("ages", "status"),
    [
        ({"a": 0, "b": 0, "c": 9000, "d": 0}, "valid"),
        ({"a": 0, "b": 9000, "c": 9000, "d": 0}, "stale"),
        ({"a": 0, "b": 0, "c": 0, "d": 9000}, "stale"),
        ({"a": 0, "b": -9000, "c": 9000, "d": 0}, "stale"),
    ],
)
def test_a_checkpoint_is_as_old_as_its_newest_quorum(tmp_path, ages, status):
    assert check_receipt(tmp_path, NESTED, ages.items(), max_age=3600).status == status


def test_a_false_cosignature_rejects_a_checkpoint_that_has_its_quorum(tmp_path):
    false = WITNESSES["a"].cosignature_line("a", "another body\n", 1)
    assert check_receipt(tmp_path, "quorum a\n", [("a", 0)], false).status == "tampered"
    assert check_receipt(tmp_path, "quorum a\n", [("a", 0)], false.replace(" a ", " unknown ")).valid


@pytest.mark.parametrize(
    "rules",
    [
        "",
        "quorum a\nquorum a\n",
        "quorum nobody\n",
        "quorum g\ngroup g any a\n",
        "group g 0 a\nquorum g\n",
        "group g 2 a\nquorum g\n",
        "group g 2 a a\nquorum g\n",
        "group g \u0661 a\nquorum g\n",
        "group g any none\nquorum g\n",
        "group none any a\nquorum none\n",
        "group g any a\ngroup h any a\ngroup both all g h\nquorum both\n",
        f"witness twin {WITNESSES['a'].vkey('twin', 4)}\nquorum a\n",
        f"witness e {Signer('e').vkey('e', 4).replace('e+', 'f+', 1)}\nquorum a\n",
        "# a comment\rquorum none\nquorum a\n",
        "# a comment\u2028quorum none\n",
        "quorum\u00a0a\n",
    ],
    ids=ascii,
)
def test_a_malformed_policy_passes_nothing(tmp_path, rules):
    report = check_receipt(tmp_path, rules, [("a", 0)])
    assert (report.status, report.receipts) == ("error", [])


@pytest.fixture
def server():
    """A server that gives its answers in order, as (status, headers, body), and repeats the last."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            httpd.requests.append(self.path)
            status, headers, body = httpd.answers[min(len(httpd.requests), len(httpd.answers)) - 1]
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.url, httpd.requests = f"http://127.0.0.1:{httpd.server_port}", []
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        httpd.shutdown()
        thread.join()


@pytest.mark.parametrize(
    ("answers", "status"),
    [
        ([(200, {}, PROOF)], "valid"),
        ([(429, {"Retry-After": "0"}, b""), (302, {"Location": "/moved"}, b""), (200, {}, PROOF)], "valid"),
        ([(200, {}, (CHAINS / "a-proof-with-a-false-path.proof").read_bytes())], "log-fault"),
        ([(200, {}, (CHAINS / "a-proof-signed-by-another-key.proof").read_bytes())], "error"),
        ([(200, {}, (CHAINS / "whole-in-the-tail.proof").read_bytes())], "error"),
        ([(200, {}, b"<html>Sign in</html>")], "error"),
        ([(200, {"Content-Length": len(PROOF) + 1}, PROOF)], "error"),
        ([(302, {"Location": "/again"}, b"")], "error"),
        ([(302, {"Location": (CHAINS / "whole.proof").as_uri()}, b"")], "error"),
        ([(503, {"Retry-After": "3600"}, b"")], "error"),
    ],
    ids=lambda value: value if isinstance(value, str) else str([answer[0] for answer in value]),
)
def test_what_a_log_or_a_proxy_answers(server, answers, status):
    server.answers = answers
    assert check(proof=None, log=server.url + "/").status == status


def test_a_token_and_a_write_follow_no_redirect(server):
    server.answers = [(302, {"Location": "/elsewhere"}, b"")]
    for options in ({"token": "secret"}, {"body": b"{}"}):
        with pytest.raises(HTTPFailure, match="redirects to"):
            request(server.url + "/here", **options)
    assert server.requests == ["/here", "/here"]


def test_an_answer_is_bounded_and_a_refusal_is_described(server):
    server.answers = [(200, {}, b"x" * 11), (503, {"Retry-After": "7"}, json.dumps({"code": "busy"}).encode())]
    with pytest.raises(HTTPFailure, match="over 10 bytes"):
        request(server.url, limit=10)
    with pytest.raises(HTTPFailure) as raised:
        request(server.url)
    assert (raised.value.http_status, raised.value.retry_after, raised.value.problem) == (503, 7, {"code": "busy"})


def write_certificate(path):
    """Write a key and its self-signed certificate for localhost."""
    key, name = Ed25519PrivateKey.generate(), x509.Name.from_rfc4514_string("CN=localhost")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, datetime(2020, 1, 1), datetime(2120, 1, 1))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + builder.sign(key, None).public_bytes(pem))


def test_certificates_are_checked_and_are_loaded_once_and_only_for_https(server, tmp_path, monkeypatch, request):
    loads = http_client._tls_context
    loads.cache_clear()
    request.addfinalizer(loads.cache_clear)
    server.answers = [(200, {}, b"hello")]
    assert http_client.request(server.url).body == b"hello"
    assert loads.cache_info().misses == 0

    write_certificate(tmp_path / "localhost.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "localhost.pem")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    url = f"https://localhost:{server.server_port}"
    with pytest.raises(HTTPFailure, match="CERTIFICATE_VERIFY_FAILED"):
        http_client.request(url)

    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "localhost.pem"))
    loads.cache_clear()
    assert http_client.request(url).body == b"hello"
    with pytest.raises(HTTPFailure, match="mismatch"):
        http_client.request(url.replace("localhost", "127.0.0.1"))
    assert loads.cache_info().misses == 1
