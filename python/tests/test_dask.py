import json
import os
import signal
import sys
import threading
import time

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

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


class Faulty(WorkerPlugin):
    """Makes a worker fail on each batch that holds a `guilty` member: always, or until a `mark` is on the disk."""

    name = "faulty"

    def __init__(self, guilty, kills, mark=None):
        self.guilty, self.kills, self.mark = set(guilty), kills, mark

    def setup(self, worker):
        native = hemowave._native
        self.real = native.run_part

        def run_part(part, settings):
            if self.guilty & {row[0] for row in json.loads(part)["rows"]} and not (self.mark and self.mark.exists()):
                if self.mark:
                    self.mark.touch()
                if self.kills:
                    os.kill(os.getpid(), signal.SIGKILL)
                raise hemowave.DeviceError("the card has fallen off the bus")
            return self.real(part, settings)

        native.run_part = run_part

    def teardown(self, worker):
        hemowave._native.run_part = self.real


@pytest.fixture
def faulty(client):
    # The workers cannot import this file.
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    yield lambda *arguments: client.register_plugin(Faulty(*arguments))
    cloudpickle.unregister_pickle_by_value(sys.modules[__name__])


def test_a_passing_error_costs_no_member(client, faulty, tmp_path):
    faulty([7], False, tmp_path / "failed once")
    assert_same(hemowave.sweep("bifurcation", TABLE, client=client, batch_size=5), hemowave.sweep("bifurcation", TABLE))
    assert (tmp_path / "failed once").exists()


@pytest.mark.parametrize(("guilty", "kills"), [([7], True), ([*range(11), 20], False)])
def test_a_batch_that_fails_costs_its_guilty_members_alone(client, faulty, tmp_path, guilty, kills):
    faulty(guilty, kills)
    expected = hemowave.sweep("bifurcation", TABLE)
    with pytest.warns(hemowave.CaseWarning, match=f"{len(guilty)} of 24 members failed"):
        found = hemowave.sweep("bifurcation", TABLE, client=client, batch_size=5 if kills else 1, out=tmp_path)
    assert list(found.failed["member"]) == guilty
    assert found.failed["reason"].str.contains("KilledWorker" if kills else "off the bus").all()
    np.testing.assert_array_equal(np.delete(found.waveforms, guilty, 0), np.delete(expected.waveforms, guilty, 0))
    assert_same(hemowave.sweep("bifurcation", TABLE, out=tmp_path), expected)


def test_a_cluster_that_runs_nothing_raises_its_error(client, faulty):
    faulty(range(24), False)
    with pytest.raises(hemowave.DeviceError, match="off the bus"):
        hemowave.sweep("bifurcation", TABLE, client=client, batch_size=2)
