import os
import subprocess

import pytest
from rig import ROOT, Log


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    """No test reads the user's settings or moves the user's pins."""
    for name in list(os.environ):
        if name.startswith("PINLOG_") and name != "PINLOG_SHARED":
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture(scope="session")
def commands(tmp_path_factory):
    """The directory of the Go commands, built from this checkout."""
    directory = tmp_path_factory.mktemp("commands")
    subprocess.run(["go", "build", "-trimpath", "-o", f"{directory}{os.sep}", "./cmd/..."], cwd=ROOT, check=True)
    return directory


@pytest.fixture
def log(commands, tmp_path):
    """A running log of the test's own. It can be stopped and started again, at the same URL."""
    server = Log(commands, tmp_path / "log")
    try:
        server.start()
        yield server
    finally:
        server.stop()
