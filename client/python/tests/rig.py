"""Real servers for the tests, on loopback."""

import json
import shutil
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
TESTDATA = ROOT / "testdata"

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_address():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{listener.getsockname()[1]}"


def run(*command, stdin=b""):
    """Run a command that must succeed, and return its standard output."""
    done = subprocess.run([str(word) for word in command], input=stdin, capture_output=True, timeout=120)
    assert done.returncode == 0, (command, done.stdout, done.stderr)
    return done.stdout


def go_report(commands, *arguments):
    """Return the JSON report of pinlog-verify."""
    command = [str(word) for word in (commands / "pinlog-verify", "--json", *arguments)]
    return json.loads(subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=120).stdout)


class Server:
    """A process that keeps its address and its directory when it is stopped and started again."""

    def __init__(self, data):
        self.data = Path(data)
        self.address = free_address()
        self.url = f"http://{self.address}"
        self._output = self.data.with_name(self.data.name + ".output")
        self._process = None

    def _start(self, command, ready_route):
        with self._output.open("ab") as file:
            self._process = subprocess.Popen([str(word) for word in command], stdout=file, stderr=file)
        self.wait_for(ready_route)

    def wait_for(self, route):
        deadline = time.monotonic() + 60
        while True:
            try:
                self.get(route)
                return
            except OSError:
                assert self._process.poll() is None and time.monotonic() < deadline, self._output.read_text()
                time.sleep(0.01)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(60)
            self._process = None

    def get(self, route):
        with DIRECT.open(self.url + route, timeout=30) as response:
            return response.read()


class Log(Server):
    """A new log, or a copy of a data directory. It is not running until start is called."""

    def __init__(self, commands, data, origin="example.com/log", copy_of=None):
        super().__init__(data)
        self.commands = commands
        self.origin = origin
        self.policy = self.data / "policy"
        self.token_file = self.data / "write.token"
        self.admin_token_file = self.data / "admin.token"
        if copy_of:
            shutil.copytree(copy_of, self.data)
            (self.data / "log.key").chmod(0o600)
        else:
            run(commands / "pinlog", "init", "--data", self.data, "--origin", origin, "--url", self.url)

    def start(self, *flags):
        """Run `pinlog serve`, and wait until a write would get its receipt."""
        serve = [self.commands / "pinlog", "serve", "--data", self.data, "--listen", self.address, "--url", self.url]
        self._start([*serve, *flags], "/readyz")

    def pinlog(self, command, *arguments, stdin=b""):
        """Run a `pinlog` command, such as sign or prove, under this log's policy."""
        return run(self.commands / "pinlog", command, *arguments, "--policy", self.policy, stdin=stdin)

    def submit(self, records, *flags):
        """Log the records in some bytes, with the admin token."""
        return self.pinlog("submit", "--token-file", self.admin_token_file, *flags, "-", stdin=records)


class Witness(Server):
    """A new witness, which is not running until start is called."""

    def __init__(self, commands, data, name, *flags):
        super().__init__(data)
        self.commands = commands
        run(commands / "pinlog-witness", "init", "--data", self.data, "--name", name, *flags)
        self.vkey = (self.data / "vkey").read_text().strip()

    def start(self, log):
        serve = [self.commands / "pinlog-witness", "serve", "--data", self.data, "--listen", self.address]
        self._start([*serve, "--logs", log.policy], "/healthz")
