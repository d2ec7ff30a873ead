"""The package installs in each documented way, and then works outside the checkout.

No test here uses a package index: each environment gets copies of the dependencies that these tests run with.
"""

import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1]

# What the package needs in order to run, and nothing else, so that an undeclared import fails.
DEPENDENCIES = ["cryptography", "cbor2", "cffi", "pycparser"]

PROGRAM = """
import sys, pinlog
assert pinlog.__file__.startswith(sys.prefix), pinlog.__file__
recorder = pinlog.Recorder("journal", policy=sys.argv[1], token_file=sys.argv[2], require_receipt=True)
recorder.record("tool.call", {"name": "search"})
"""


def run(*command, cwd, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_", "PIP_"))}
    done = subprocess.run(command, cwd=cwd, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_distributions(names, directory):
    for name in names:
        for file in importlib.metadata.files(name):
            if ".." not in file.parts and file.suffix != ".pyc":
                (directory / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file.locate(), directory / file)


class Environment:
    """A new virtual environment, and a copy of the package's source at its place in a checkout."""

    def __init__(self, directory):
        self.directory = directory
        self.checkout = directory / "checkout"
        self.python = directory / "venv" / "bin" / "python"
        shutil.copytree(
            PACKAGE, self.checkout / "client" / "python", ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=directory)
        where = run(self.python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", cwd=directory)
        self.site_packages = Path(where.strip())
        copy_distributions(DEPENDENCIES, self.site_packages)
        copy_distributions(["pip", "flit_core"], directory / "tools")

    def pip(self, command, *arguments):
        offline = ["--quiet", "--disable-pip-version-check", "--no-cache-dir", "--no-index", "--no-build-isolation"]
        tools = str(self.directory / "tools")
        run(self.python, "-m", "pip", command, *offline, *arguments, cwd=self.checkout, PYTHONPATH=tools)

    def verdict_on_a_new_journal(self, log):
        shutil.rmtree(self.checkout)
        run(self.python, "-c", PROGRAM, log.policy, log.token_file, cwd=self.directory)
        verify = ["-m", "pinlog", "chain", "--json", "--policy", log.policy, "journal"]
        return json.loads(run(self.python, *verify, cwd=self.directory))["status"]


@pytest.fixture
def environment(tmp_path):
    return Environment(tmp_path / "user")


def test_from_a_wheel(environment, log):
    environment.pip("wheel", "--no-deps", "--wheel-dir", "dist", "./client/python")
    [wheel] = (environment.checkout / "dist").iterdir()
    assert wheel.name.endswith("-py3-none-any.whl")
    environment.pip("install", wheel)
    assert (environment.site_packages / "pinlog" / "py.typed").exists()
    assert environment.verdict_on_a_new_journal(log) == "valid"


def test_from_a_path(environment, log):
    environment.pip("install", "./client/python")
    assert environment.verdict_on_a_new_journal(log) == "valid"


def test_from_a_git_url(environment, log):
    if not shutil.which("git"):
        pytest.skip("installing the Python package from a URL needs git")
    shutil.copy(PACKAGE.parents[1] / ".gitignore", environment.checkout)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for command in ["init"], ["add", "."], [*author, "commit", "--message", "Add the package"]:
        run("git", *command, cwd=environment.checkout, GIT_CONFIG_GLOBAL=os.devnull)
    environment.pip("install", f"git+{environment.checkout.as_uri()}#subdirectory=client/python")
    assert environment.verdict_on_a_new_journal(log) == "valid"
