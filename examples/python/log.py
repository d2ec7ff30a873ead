"""Logs a file of signed diary entries, and then checks the file against the log.

    python log.py URL POLICY TOKEN_FILE FILE

It needs the package pinlog. That logs only trust chains, so this sends the diary through the HTTP API.
"""

import json
import sys
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

import pinlog


def submit(url: str, token: str, records: bytes) -> list[dict[str, Any]]:
    """Returns an entry with a receipt for each record. Sending them again is safe."""
    request = urllib.request.Request(f"{url}/v1/entries/diary", records, {"Authorization": f"Bearer {token}"})
    try:
        with urllib.request.urlopen(request, timeout=60) as response:
            answer = json.load(response)
    except urllib.error.HTTPError as refusal:
        sys.exit(f"the log answered {refusal.code}: {refusal.read().decode()}")
    if response.status == 202:
        sys.exit(f"no receipts yet, so try again later: {answer['detail']}")
    return list(answer["entries"])


def main(url: str, policy: str, token_file: str, file: str) -> None:
    entries = submit(url, Path(token_file).read_text().strip(), Path(file).read_bytes())
    print("new records:", sum(not entry["duplicate"] for entry in entries))

    # So far that is the log's word. A receipt proves one record, and verify_chain proves that none is missing.
    report = pinlog.verify_receipts(entries[-1]["receipt"].encode(), policy=policy, record=file)
    if report.valid:
        report = pinlog.verify_chain(file, policy=policy, log=url)
    print("verdict:", report.status)
    if not report.valid:
        sys.exit(report.reason)


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
