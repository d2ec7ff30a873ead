"""`python -m pinlog`: the flags, the variables and the output of pinlog-verify, for the checks that are implemented."""

import argparse
import json
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from .check_chain import verify_chain
from .check_receipts import verify_receipts
from .failures import Failure, Unsupported
from .files import MAX_FILE_BYTES
from .inputs import Source
from .report import Report

_EXIT_CODES = {"valid": 0, "tampered": 1, "truncated": 1, "forked": 1, "suspect": 1, "log-fault": 1}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600}
_BOOLEANS = {"1": True, "t": True, "true": True, "0": False, "f": False, "false": False}

_SWITCHES = ("json", "no_pins", "strict", "partial", "scan", "ask_witnesses")
_REPEATED = ("identity", "record", "signing_requests")
_ONLY_IN_GO = ("scan", "ask_witnesses", "password_file", "signing_requests")
_COMMANDS_ONLY_IN_GO = ("audit", "evidence", "fleet", "pin", "watch")

_DESCRIPTION = """Check trust chains, souls, journals and diaries against a pinlog log.
Exit 0: valid. Exit 1: tampered, truncated, forked, suspect or log-fault. Exit 2: unanchored, stale, qualified or error.
A flag that is not given comes from its variable, such as PINLOG_POLICY for --policy."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Failure(f"{message}; see `{self.prog} --help`")


def _command_parser(command: str) -> _Parser:
    parser = _Parser(prog=f"python -m pinlog {command}", description=_DESCRIPTION, allow_abbrev=False)
    flag = parser.add_argument

    def switch(name: str, text: str) -> None:
        flag(name, action="store_true", default=None, help=text)

    flag("--policy", metavar="FILE", help="the keys of the log and its witnesses")
    flag("--origin", metavar="NAME", help="the log's name, if the policy has several")
    flag("--pins", metavar="DIR", help="the pin directory (default: pinlog/pins in the user's state directory)")
    switch("--no-pins", "neither check nor keep a pin")
    flag("--max-age", metavar="DURATION", help="how old the checkpoint may be; 0 is no limit (default: 1h for chain)")
    switch("--strict", "accept no caveat: a verdict that would be valid but has one is qualified")
    switch("--json", "print the verdict as one JSON object")
    if command == "chain":
        flag("files", nargs="+", metavar="INPUT", help="a chain, a soul, a journal, a diary, or - for standard input")
        flag("--log", metavar="URL", help="the log (default: the URL in the policy)")
        flag("--proof", metavar="FILE", help="a head proof from `pinlog prove`, to use in place of the log")
        flag("--identity", metavar="ID", action="append", help="an identity that INPUT must have; may be repeated")
        flag("--kind", help="the kind that INPUT must have: trust-chain or diary")
        switch("--partial", "check the records of INPUT, and not that they are all")
        switch("--scan", argparse.SUPPRESS)
    else:
        flag("files", nargs="+", metavar="RECEIPT", help="a receipt, or - for standard input")
        flag("--record", metavar="FILE", action="append", help="the records that the receipts must be for")
        flag("--log", help=argparse.SUPPRESS)
    switch("--ask-witnesses", argparse.SUPPRESS)
    flag("--password-file", help=argparse.SUPPRESS)
    flag("--signing-requests", action="append", help=argparse.SUPPRESS)
    return parser


def _variable(flag: str) -> str | bool | list[str] | None:
    name = f"PINLOG_{flag.upper()}"
    value = os.environ.get(name)
    if not value:
        return None
    if flag in _SWITCHES:
        if value.lower() not in _BOOLEANS:
            raise Failure(f"{name} must be true or false")
        return _BOOLEANS[value.lower()]
    return [value] if flag in _REPEATED else value


def _parse(command: str, arguments: Sequence[str]) -> argparse.Namespace:
    """Parse as pinlog-verify does. argparse takes no value for a switch, and mistakes the files after a "--"."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    files = [f"./{name}" if name.startswith("-") and name != "-" else name for name in arguments[end + 1 :]]
    switches = {}
    others = []
    for argument in arguments[:end]:
        flag, _, value = argument.partition("=")
        name = flag.removeprefix("--").replace("-", "_")
        if flag.startswith("--") and name in _SWITCHES and value.lower() in _BOOLEANS:
            switches[name] = _BOOLEANS[value.lower()]
            argument = flag
        others.append(argument)
    flags = _command_parser(command).parse_intermixed_args([*others, *files])
    vars(flags).update(switches)
    return flags


def _read_flags(command: str, arguments: Sequence[str]) -> argparse.Namespace:
    flags = _parse(command, arguments)
    given = {name for name, value in vars(flags).items() if value is not None}
    for name in given:
        value = getattr(flags, name)
        if value == "" or (isinstance(value, list) and "" in value):
            raise Failure("a file's name is empty" if name == "files" else f"--{name.replace('_', '-')} is empty")
    # A flag outranks the variable of the flag that it excludes.
    excluded = {"proof": "log", "log": "proof", "pins": "no_pins", "no_pins": "pins"}
    for name in vars(flags).keys() - given:
        if excluded.get(name) not in given:
            setattr(flags, name, _variable(name))
    for name in _ONLY_IN_GO:
        if getattr(flags, name, None):
            raise Unsupported(f"--{name.replace('_', '-')}")
    if not flags.policy:
        raise Failure("--policy is needed")
    if flags.pins and flags.no_pins:
        raise Failure("--pins and --no-pins exclude each other")
    return flags


def _duration(text: str) -> float:
    """Return the seconds of a duration such as 90s or 1h30m."""
    part = rf"([0-9]+\.?[0-9]*|\.[0-9]+)({'|'.join(_SECONDS)})"
    if text != "0" and not re.fullmatch(f"(?:{part})+", text):
        raise Failure(f"--max-age must be 0, or a duration such as 90s or 1h30m, and is {text}")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text))


def _source(name: str) -> Source:
    if name != "-":
        return name
    data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1) if sys.stdin else b""
    if len(data) > MAX_FILE_BYTES:
        raise Failure(f"standard input has over {MAX_FILE_BYTES} bytes")
    return data


def _run(arguments: list[str]) -> Report:
    command = next((word for word in arguments if word in ("chain", "receipt", *_COMMANDS_ONLY_IN_GO)), None)
    if command in _COMMANDS_ONLY_IN_GO:
        raise Unsupported(f"the command {command}")
    if command is None:
        parser = _Parser(prog="python -m pinlog", description=_DESCRIPTION)
        parser.add_argument("command", choices=["chain", "receipt"], help="each has a --help of its own")
        parser.parse_args(arguments)
        parser.error("a command is needed")
    arguments = arguments.copy()
    arguments.remove(command)
    flags = _read_flags(command, arguments)

    pins = False if flags.no_pins else flags.pins or True
    if command == "receipt":
        if flags.log:
            raise Unsupported("receipt --log")
        return verify_receipts(
            [_source(name) for name in flags.files],
            policy=flags.policy,
            record=[_source(name) for name in flags.record or []],
            origin=flags.origin,
            pins=pins,
            max_age=_duration(flags.max_age or "0"),
            strict=bool(flags.strict),
        )
    return verify_chain(
        [_source(name) for name in flags.files],
        policy=flags.policy,
        log=flags.log,
        proof=_source(flags.proof) if flags.proof else None,
        origin=flags.origin,
        pins=pins,
        max_age=_duration(flags.max_age or "1h"),
        identity=flags.identity or [],
        kind=flags.kind,
        partial=bool(flags.partial),
        strict=bool(flags.strict),
    )


def _headline(report: Report) -> str:
    if not report.valid:
        return report.reason
    if report.receipts:
        return "1 receipt verifies" if len(report.receipts) == 1 else f"{len(report.receipts)} receipts verify"
    is_partial = any(caveat.code == "partial" for caveat in report.caveats)
    return "the input is logged" if is_partial else "the input is logged, and complete as of the checkpoint"


def _plain_text(report: Report) -> str:
    rows = [("identity", identity) for identity in report.identities]
    if checkpoint := report.checkpoint:
        when = f", at {checkpoint['time']}" if "time" in checkpoint else ""
        linked = "linked to the pin" if report.pin_checked else "not linked to a pin"
        rows.append(("checkpoint", f"{checkpoint['size']} of {checkpoint['origin']}{when}, {linked}"))
    for change in report.rekeyed:
        signer = "A STOLEN KEY" if "suspect" in change else "THE OPERATOR" if change["operator"] else "its own key"
        rows.append(("rekeyed", f"to {change['key']}, by {signer} (leaf {change['index']})"))
    rows += [("revoked", f"{key['key']}, from index {key['from']} (leaf {key['leaf']})") for key in report.revoked]
    rows += [("suspect", f"record {record_id}") for record_id in report.suspect]
    rows += [("superseded", f"record {old['id']}, by record {old['by']}") for old in report.superseded]
    rows += [("erased", f"record {erasure['id']} (leaf {erasure['index']})") for erasure in report.erased]
    rows += [("caveat", f"{caveat.code}: {caveat.detail}") for caveat in report.caveats]
    if len(report.receipts) > 1:
        rows += [(receipt["status"], receipt["reason"]) for receipt in report.receipts if "reason" in receipt]
    if report.evidence:
        rows.append(("evidence", report.evidence))
    lines = [f"{report.status}: {_headline(report)}", *(f"  {label:<11} {text}" for label, text in rows)]
    return "\n".join(_escape(line) for line in lines)


def _escape(line: str) -> str:
    """Escape what could start a line, drive a terminal or hide text. The inputs choose parts of the output."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in line)


def main(arguments: Sequence[str]) -> int:
    """Run a command, print its verdict, and return the exit code."""
    split = [argument.partition("=") for argument in arguments]
    asked = [_BOOLEANS.get(value.lower(), True) for flag, _, value in split if flag == "--json"]
    as_json = asked[-1] if asked else False
    try:
        as_json = as_json if asked else bool(_variable("json"))
        report = _run(list(arguments))
    except (Failure, OSError, MemoryError) as error:
        report = Report(
            reason=str(error) or "there is too little memory", not_implemented=isinstance(error, Unsupported)
        )
    text = json.dumps(report.to_json()) if as_json else _plain_text(report)
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError:
        # Python would try again at exit, and then end with a code of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 2
    return _EXIT_CODES.get(report.status, 2)
