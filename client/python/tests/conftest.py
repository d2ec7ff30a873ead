import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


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
