"""What the recorder's tests share: the Go commands' view of a journal, and a proxy that can lie."""

import contextlib
import http.client
import http.server
import json
import os
import subprocess
import sys
import threading

import pinlog
from rig import ROOT, go_report, run

SOURCE = ROOT / "client" / "python" / "src"


def open_recorder(journal, server, **settings):
    return pinlog.Recorder(journal, **{"policy": server.policy, "token_file": server.token_file, **settings})


def go_add(log, journal, action, payload, *flags):
    """Record an action with pinlog-record."""
    settings = ["--journal", journal, "--policy", log.policy, "--token-file", log.token_file]
    run(log.commands / "pinlog-record", "add", "--action", action, *settings, *flags, stdin=payload)


def go_flush(log, journal):
    settings = ["--journal", journal, "--policy", log.policy, "--token-file", log.token_file]
    run(log.commands / "pinlog-record", "flush", *settings)


def go_verdict(log, journal):
    """Return pinlog-verify's status for a journal, in which any caveat counts."""
    return go_report(log.commands, "chain", "--strict", "--policy", log.policy, journal)["status"]


def go_actions(commands, journal):
    """Return the actions that pinlog-record shows."""
    return json.loads(run(commands / "pinlog-record", "show", "--json", "--journal", journal))["actions"]


def lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def saved(journal):
    """Return each entry's action, with its payload's data."""
    pairs = zip(lines(journal / "chain.jsonl"), lines(journal / "payloads.jsonl"), strict=True)
    return [(entry["action"], payload["data"]) for entry, payload in pairs]


def start_python(program, *arguments, **options):
    """Start a program that imports this checkout's package."""
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(SOURCE)}, **options)


class Proxy:
    """Stands before a log. A test may replace on_get and on_post, which return a status and a body."""

    def __init__(self, log):
        self._address = log.address
        self.posts = []
        self.on_get = self.on_post = lambda forward, body: forward(body)
        self.url = None

    def _forward(self, request, body):
        with contextlib.closing(http.client.HTTPConnection(self._address, timeout=60)) as connection:
            headers = {"Authorization": request.headers.get("Authorization", "")}
            connection.request(request.command, request.path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def _answer(self, request):
        body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
        if request.command == "POST":
            self.posts.append(body)
        handle = self.on_post if request.command == "POST" else self.on_get
        status, answer = handle(lambda body: self._forward(request, body), body)
        with contextlib.suppress(ConnectionError):
            request.send_response(status)
            request.send_header("Content-Length", str(len(answer)))
            request.end_headers()
            request.wfile.write(answer)

    @contextlib.contextmanager
    def running(self):
        proxy = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                proxy._answer(self)

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            self.url = f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            try:
                yield self
            finally:
                server.shutdown()
