"""A pytest plugin that adds the reason for each skip to the file that PINLOG_SKIPS names, as the Go tests do.

`make test` lists that file, and `make test-all` fails unless it is empty.
"""

import os


def pytest_terminal_summary(terminalreporter):
    path = os.environ.get("PINLOG_SKIPS")
    if not path:
        return
    with open(path, "a", encoding="utf-8") as skips:
        for report in terminalreporter.stats.get("skipped", []):
            _file, _line, reason = report.longrepr
            print(reason.removeprefix("Skipped: "), file=skips)
