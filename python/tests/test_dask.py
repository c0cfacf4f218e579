import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import hemowave

TABLE = {"vessels.*.stiffness*": np.linspace(0.8, 2.0, 24)}


@pytest.fixture
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.members, expected.members, check_exact=True)
    np.testing.assert_array_equal(found.waveforms, expected.waveforms)


def test_workers_give_the_local_results_without_seeing_the_files(client, tmp_path, monkeypatch):
    # The paths are relative to a folder that only this process has moved to.
    monkeypatch.chdir(tmp_path)
    for name, peak in [("low.csv", 30), ("high.csv", 50)]:
        (tmp_path / name).write_text(f"t_s,q_mL_per_s\n0,5\n0.2,{peak}\n0.4,5\n")
    case = hemowave.Case("bifurcation").changed({"boundaries.inlet.value": {"file": "low.csv"}})
    table = {**TABLE, "boundaries.inlet.value.file": [None, "high.csv"] * 12}
    remote = hemowave.sweep(case, table, client=client, batch_size=5)
    assert_same(remote, hemowave.sweep(case, table))
    assert remote.failed.empty and not any(client.run(os.path.exists, "low.csv").values())


def test_a_killed_worker_loses_nothing(client, tmp_path):
    case = hemowave.Case("adan86-supine").changed({"time.cycles": 3})
    victim = next(iter(client.run(os.getpid).values()))
    journal, finished_at_kill = tmp_path / "finished.jsonl", []

    def kill_midway():
        while not journal.exists() or journal.read_text().count("\n") < 4:
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        finished_at_kill.append(journal.read_text().count("\n"))

    threading.Thread(target=kill_midway, daemon=True).start()
    remote = hemowave.sweep(case, TABLE, client=client, batch_size=2, out=tmp_path)
    assert finished_at_kill[0] < 24
    assert_same(remote, hemowave.sweep(case, TABLE))
