# A virtual environment with what the Python package needs, the real programs that tests run, and the linters for Python.

VENV := bin/venv
REQUIREMENTS := test/requirements.txt
VENV_IS_CURRENT := cmp -s $(REQUIREMENTS) $(VENV)/installed
PYTEST := $(VENV)/bin/pytest --quiet -o cache_dir=$(CURDIR)/bin/pytest-cache client/python

.PHONY: venv test-python lint-python

venv: $(VENV)/installed ## every Python package that the tests and linters need, in bin/venv; it needs Python 3.11 or later

# The tests take the file "installed" to mean that the environment is whole.
$(VENV)/installed: $(REQUIREMENTS)
	python3 -m venv --clear $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-deps --requirement $<
	$(VENV)/bin/pip check
	cp $< $@

test-python: venv ## only the tests of the Python package; it needs Python
	$(PYTEST)

lint-python: venv ## ruff on every Python file, and mypy on the package, the examples and the recorder's tests; it needs Python
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy --strict --cache-dir bin/mypy-cache client/python/src examples/python test/e2e/recorder
