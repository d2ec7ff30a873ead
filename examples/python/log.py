"""Logs a file of signed diary entries, and then checks the file against the log.

    python3 log.py URL POLICY TOKEN_FILE FILE

The standard library has no Ed25519, so the checks are left to pinlog-verify.
"""

import json
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any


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


def verify(*arguments: str, stdin: str = "") -> dict[str, Any]:
    """Returns the verdict. An exit code other than 0 still comes with one."""
    result = subprocess.run(
        ["pinlog-verify", "--json", *arguments], input=stdin.encode(), stdout=subprocess.PIPE, check=False
    )
    return dict(json.loads(result.stdout))


def main(url: str, policy: str, token_file: str, file: str) -> None:
    entries = submit(url, Path(token_file).read_text().strip(), Path(file).read_bytes())
    print("new records:", sum(not entry["duplicate"] for entry in entries))

    # So far that is the log's word. A receipt proves one record, and chain proves that none is missing.
    verdict = verify("receipt", "--policy", policy, "--record", file, "-", stdin=entries[-1]["receipt"])
    if verdict["status"] == "valid":
        verdict = verify("chain", "--policy", policy, "--log", url, file)
    print("verdict:", verdict["status"])
    if verdict["status"] != "valid":
        sys.exit(verdict["reason"])


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
