# A virtual environment with Soul Protocol and an MCP client, which test/e2e runs, and with the linters for Python.

VENV := bin/venv

.PHONY: venv lint-python

venv: $(VENV)/installed ## Soul Protocol, an MCP client, ruff and mypy in bin/venv; it needs Python 3.11 or later

# The tests take the file "installed" to mean that the environment is whole.
$(VENV)/installed: test/e2e/soul/requirements.txt
	python3 -m venv --clear $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-deps --requirement $<
	$(VENV)/bin/pip check
	touch $@

lint-python: venv ## ruff on every Python file, and mypy on the examples and the recorder's tests; it needs Python
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy --strict --cache-dir bin/mypy-cache examples/python test/e2e/recorder
