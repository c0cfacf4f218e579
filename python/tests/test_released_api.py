"""A program that uses all of the first release's Python API, and opens that release's pickles.

It passes against that release, and has to against every later one.
"""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import hemowave

SHORT = {"time.cycles": 2}
MACHINE = {"backend": "cpu", "precision": "f64", "coupling": "host", "threads": 1}


def test_cases(tmp_path):
    assert isinstance(hemowave.__version__, str) and "a small case" in hemowave.cases()["bifurcation"]
    case = hemowave.Case("bifurcation")
    case.set(key="blood.density", value=1040)
    changed = case.changed(settings=SHORT)
    changed.save(path=tmp_path / "case.json")
    for source in [changed, changed.to_dict(), tmp_path / "case.json", str(tmp_path / "case.json")]:
        stated = hemowave.Case(source=source, folder=tmp_path).to_dict()
        assert (stated["blood"]["density"], stated["time"]["cycles"]) == (1040, 2)
    overview = case.check()
    assert overview == hemowave.Overview(facts=overview.facts, warnings=[]) and "topology" in str(overview)


def test_errors():
    kinds = {hemowave.InputError: ValueError, hemowave.RunError: RuntimeError, hemowave.DeviceError: RuntimeError}
    for kind, standard in kinds.items():
        assert issubclass(kind, hemowave.HemowaveError) and issubclass(kind, standard)
    with pytest.raises(hemowave.InputError):
        hemowave.run("bifurcation", {"vessels.aorta.length": -1})
    with pytest.raises(hemowave.RunError):
        hemowave.run("bifurcation", {"time.max_cycles": 1})
    with pytest.warns(hemowave.CaseWarning) as caught:
        hemowave.run("bifurcation", {**SHORT, "blood.volume": "5 L"})
    assert issubclass(caught[0].category, UserWarning)


def test_a_run(tmp_path):
    results = hemowave.run(case="bifurcation", settings=SHORT, out=tmp_path, resume=True, **MACHINE)
    assert isinstance(results, hemowave.Results) and results.probes[0] == "aorta" and results.times.shape == (200,)
    curves = {"p_Pa": results.pressure, "q_m3_per_s": results.flow, "A_m2": results.area, "u_m_per_s": results.velocity}
    for ending, curve in curves.items():
        np.testing.assert_array_equal(curve(probe="aorta"), results.waveforms[f"aorta_{ending}"])
    assert list(results.state.columns[:6]) == ["vessel", "x_m", "A_m2", "q_m3_per_s", "p_Pa", "A0_m2"]
    keys = """format version name backend precision coupling stepping hardware threads cells steps cell_updates cycles
        periodic changes fallbacks solve_seconds readbacks dispatches volume_error probes warnings case"""
    assert set(keys.split()) <= set(results.summary)
    results.write(folder=tmp_path / "copy")
    assert (tmp_path / "copy/waveforms.csv").read_bytes() == (tmp_path / "waveforms.csv").read_bytes()


def test_a_sweep(tmp_path):
    case, table = hemowave.Case("bifurcation").changed(SHORT), {"blood.density": [1040, 1050, -1]}
    with warnings.catch_warnings(), Client(n_workers=1, processes=False, dashboard_address=None) as client:
        warnings.simplefilter("ignore", hemowave.CaseWarning)
        hemowave.sweep(case=case, table=table, out=tmp_path / "a", shard=(0, 2), force=True, progress=False, **MACHINE)
        hemowave.sweep(case, table, out=tmp_path / "b", shard=(1, 2), resume=True, client=client, batch_size=1)
    merged = hemowave.merge(shards=[tmp_path / "a", tmp_path / "b"], out=tmp_path / "all")
    read = hemowave.SweepResults.read(folder=tmp_path / "all", mapped=False)
    assert [field.name for field in dataclasses.fields(read)][:3] == ["members", "waveforms", "columns"]
    assert merged.waveforms.shape == (3, 200, len(read.columns)) and list(read.failed["member"]) == [2]
    figures = [f"aorta_{ending}" for ending in ["p_max_Pa", "p_min_Pa", "p_mean_Pa", "q_mean_m3_per_s"]]
    assert {"blood.density", "status", *figures, "cycles", "periodic", "reason", "warnings"} <= set(read.members)
    # The peak lies between two rows.
    assert 0 <= read.members["aorta_p_max_Pa"][1] / read.column(name="aorta_p_Pa")[1].max() - 1 < 1e-3


def test_its_pickles(root):
    folder = root / "tests/data/format-1/network"
    case, results, overview, error = pickle.loads((folder / "objects.pickle").read_bytes())
    assert case.to_dict() == hemowave.Case(folder / "case.json").to_dict()
    assert overview.facts["case"] == "stored network" and isinstance(error, hemowave.InputError)
    for name, table in [("waveforms", results.waveforms), ("state", results.state)]:
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"{name}.csv"), rtol=1e-14)
    again = hemowave.run(case, {"solver.order": 2}, backend="reference")
    np.testing.assert_allclose(again.pressure("left"), results.pressure("left"), rtol=1e-5)
