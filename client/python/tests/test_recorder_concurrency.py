"""Many writers on one journal: threads, tasks, forks, the Go recorder, and writers that are killed."""

import asyncio
import fcntl
import json
import random
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pinlog
import pytest
from recording import go_add, go_verdict, open_recorder, saved, start_python

OPEN = """
import os, sys, threading, pinlog
journal, policy, token_file = sys.argv[1:4]
recorder = pinlog.Recorder(journal, policy=policy, token_file=token_file, require_receipt=True, wait=60)
"""


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "aria"


def test_each_thread_gets_the_receipt_of_its_own_entry(log, journal):
    recorder = open_recorder(journal, log, require_receipt=True, send_payloads=True, wait=60)
    with ThreadPoolExecutor(16) as pool:
        receipts = list(pool.map(lambda n: recorder.record("note", n), range(160)))
    actions = saved(journal)
    assert [actions[receipt.seq][1] for receipt in receipts] == list(range(160))
    assert go_verdict(log, journal) == "valid"


def test_each_task_gets_the_receipt_of_its_own_entry(log, journal):
    recorder = open_recorder(journal, log, require_receipt=True, wait=60)

    async def main():
        return await asyncio.gather(*(recorder.record_async("note", n) for n in range(60)))

    receipts = asyncio.run(main())
    actions = saved(journal)
    assert [actions[receipt.seq][1] for receipt in receipts] == list(range(60))
    assert go_verdict(log, journal) == "valid"


def test_the_loop_runs_while_a_task_waits_and_cancelling_it_loses_nothing(journal):
    recorder = pinlog.Recorder(journal)

    async def main():
        with open(journal / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            tasks = [asyncio.create_task(recorder.record_async("note", n)) for n in range(50)]
            await asyncio.sleep(0.05)
            assert all(task.cancel() for task in tasks)
            assert not (journal / "chain.jsonl").exists()

    asyncio.run(main())
    assert sorted(data for _, data in saved(journal)) == list(range(50))


def test_a_lock_that_is_never_released_is_given_up_on(journal, monkeypatch):
    monkeypatch.setattr("pinlog._record.journal_lock.LOCK_SECONDS", 0.05)
    recorder = pinlog.Recorder(journal)
    with open(journal / "lock", "w") as lock, pytest.raises(pinlog.RecordError, match="another writer has held"):
        fcntl.flock(lock, fcntl.LOCK_EX)
        recorder.record("note")


def test_a_long_line_of_threads_is_not_taken_for_a_stuck_lock(journal, monkeypatch):
    monkeypatch.setattr("pinlog._record.journal_lock.LOCK_SECONDS", 0)
    recorder = pinlog.Recorder(journal)
    with ThreadPoolExecutor(64) as pool:
        list(pool.map(lambda n: recorder.record("note", n), range(200)))
    assert sorted(data for _, data in saved(journal)) == list(range(200))


def test_python_and_go_start_one_journal_together_and_share_it(log, journal):
    program = OPEN + "for n in range(40): recorder.record('note', f'{sys.argv[4]} {n}')"
    writers = [start_python(program, journal, log.policy, log.token_file, name) for name in ("p", "q")]

    def write_with_go(name):
        for n in range(40):
            go_add(log, journal, "note", f"{name} {n}".encode(), "--require-receipt", "--wait", "60s")

    with ThreadPoolExecutor() as pool:
        list(pool.map(write_with_go, "gh"))
    assert [writer.wait(120) for writer in writers] == [0, 0]
    for name in "pqgh":
        assert [data for _, data in saved(journal) if data[0] == name] == [f"{name} {n}" for n in range(40)]
    assert go_verdict(log, journal) == "valid"


def test_recorders_that_make_a_key_at_once_agree_on_it(tmp_path):
    start = threading.Barrier(8)

    def identity(_):
        start.wait()
        return pinlog.Recorder(tmp_path / "aria").identity

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(identity, range(8)))) == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["aria", "aria.key"]


def test_a_recorder_works_on_both_sides_of_a_fork_in_mid_write(log, journal):
    program = """
import gc
tool = recorder.tool(abs)
stop = threading.Event()
def keep_writing():
    while not stop.is_set():
        recorder.record("note")
threads = [threading.Thread(target=keep_writing) for _ in range(3)]
for thread in threads:
    thread.start()
for n in range(15):
    child = os.fork()
    if child == 0:
        gc.collect()
        os._exit(tool(0))
    assert os.waitpid(child, 0)[1] == 0
stop.set()
"""
    process = start_python(OPEN + "recorder.record('note')" + program, journal, log.policy, log.token_file)
    try:
        assert process.wait(120) == 0
    finally:
        process.kill()
    assert len({data["id"] for action, data in saved(journal) if action == "tool.call"}) == 15
    assert go_verdict(log, journal) == "valid"


def test_killed_writers_lose_nothing_that_had_a_receipt(log, journal):
    program = """
for n in range(10_000):
    note = [os.getpid(), n, "x" * (n % 4 * 50_000)]
    os.write(1, f"[{recorder.record('note', note).seq}, {note[0]}, {n}]\\n".encode())
"""
    chance = random.Random(1)
    confirmed = []
    for _ in range(6):
        writers = [
            start_python(OPEN + program, journal, log.policy, log.token_file, stdout=subprocess.PIPE) for _ in range(3)
        ]
        confirmed += [writer.stdout.readline() for writer in writers]
        for writer in writers:
            time.sleep(chance.random() / 20)
            writer.kill()
        for writer in writers:
            with writer:
                confirmed += writer.stdout.readlines()
            assert writer.returncode == -signal.SIGKILL

    open_recorder(journal, log).flush()
    actions = saved(journal)
    for seq, *note in map(json.loads, confirmed):
        assert actions[seq][1][:2] == note
    assert go_verdict(log, journal) == "valid"
