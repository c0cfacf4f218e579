import copy
import json
import os
import pickle
import shutil
import signal
import threading
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import hemowave

LONG = {"time.cycles": 1000}


def test_results_are_those_of_the_command_line(cli, tmp_path):
    cli("run", "bifurcation", "--set", "vessels.aorta.radius*=0.9", "--out", "out")
    results = hemowave.run("bifurcation", {"vessels.aorta.radius*": np.float64(0.9)})
    for name, table in [("waveforms", results.waveforms), ("state", results.state)]:
        written = pd.read_csv(
            tmp_path / f"out/{name}.csv", converters=dict.fromkeys(table.select_dtypes("number"), float)
        )
        pd.testing.assert_frame_equal(table, written, check_exact=True)
    assert results.summary["probes"][0]["p_Pa"]["systolic"] == results.pressure("aorta").max()
    np.testing.assert_allclose(results.flow("aorta").mean(), 15e-6 / 0.9, rtol=1e-3)


def test_a_case_can_be_built_changed_and_saved(tmp_path):
    vessel = {"name": "tube", "from": "a", "to": "b", "length": "10 cm", "radius": "2 mm", "stiffness": 1e9}
    ends = {"a": {"type": "flow", "value": "1 mL/s"}, "b": {"type": "pressure", "value": 0}}
    case = hemowave.Case({"vessels": [vessel], "boundaries": ends, "time": {"steady": True}})
    case.set("output.probes", [{"vessel": "tube", "at": 0}])
    case.save(tmp_path / "case.json")
    (tmp_path / "mine.json").write_text("{}")
    with pytest.raises(hemowave.InputError, match="did not write"):
        case.save(tmp_path / "mine.json")
    results = hemowave.run(tmp_path / "case.json")
    np.testing.assert_allclose(results.pressure("tube"), 8 * 0.0045 * 0.1 * 1e-6 / (np.pi * 0.002**4), rtol=1e-5)
    assert "vessels 1" in case.check().facts["topology"]
    assert case.changed({"name": "other"}).to_dict()["name"] == "other" and "name" not in case.to_dict()


@pytest.mark.parametrize(
    ("key", "value", "kind", "status"),
    [("vessels.aorta.length", -1, hemowave.InputError, 2), ("time.max_cycles", 1, hemowave.RunError, 1)],
)
def test_exceptions_have_the_messages_of_the_command_line(cli, key, value, kind, status):
    printed = cli("run", "bifurcation", "--set", f"{key}={value}", "--out", "out", status=status).stderr
    with pytest.raises(kind) as raised:
        hemowave.run("bifurcation", {key: value})
    assert printed.endswith(f"error: {raised.value}\n")
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_run_that_misses_its_goal_raises_with_its_results():
    with pytest.raises(hemowave.RunError) as raised:
        hemowave.run("bifurcation", {"time.max_cycles": 1})
    results = raised.value.results
    assert results.summary["status"] == "not_periodic" and np.isfinite(results.pressure("aorta")).all()
    assert hemowave.run("bifurcation").summary["status"] == "ok"


def test_a_checkpoint_goes_only_with_force(tmp_path):
    stored = Path(__file__).parents[2] / "tests/data/format-2/mouse/checkpoint.bin"
    shutil.copy(stored, tmp_path)
    with pytest.raises(hemowave.InputError, match=r"checkpoint\.bin"):
        hemowave.run("bifurcation", out=tmp_path)
    assert (tmp_path / "checkpoint.bin").read_bytes() == stored.read_bytes()
    hemowave.run("bifurcation", out=tmp_path, force=True)
    assert not (tmp_path / "checkpoint.bin").exists()


def test_a_pickled_case_carries_its_files(tmp_path):
    (tmp_path / "inflow.csv").write_text("t_s,q_mL_per_s\n0,5\n0.2,40\n0.4,5\n")
    case = hemowave.Case("bifurcation").changed({"boundaries.inlet.value": {"file": tmp_path / "inflow.csv"}})
    results, stored = hemowave.run(case), pickle.dumps(case)
    (tmp_path / "inflow.csv").unlink()
    pd.testing.assert_frame_equal(hemowave.run(pickle.loads(stored)).waveforms, results.waveforms, check_exact=True)
    for again in [pickle.loads(pickle.dumps(results)), copy.deepcopy(results)]:
        pd.testing.assert_frame_equal(again.state, results.state, check_exact=True)
        again.write(tmp_path / "out")
        assert json.loads((tmp_path / "out/summary.json").read_text()) == results.summary


@pytest.mark.parametrize("job", ["run", "sweep"])
def test_ctrl_c_stops_a_job_while_other_threads_run(job, tmp_path, interruptible):
    # The timer can only fire while the job has let go of the GIL.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    case = hemowave.Case("adan86-supine").changed(LONG)
    with pytest.raises(KeyboardInterrupt):
        if job == "run":
            hemowave.run(case, out=tmp_path)
        else:
            hemowave.sweep(case, {"blood.density": [1050, 1060]}, out=tmp_path)
    assert (tmp_path / ("checkpoint.bin" if job == "run" else "finished.jsonl")).exists()
    assert not (tmp_path / "report.html").exists()


def test_a_sweep_takes_any_table_and_records_failures(tmp_path):
    columns = {"vessels.*.stiffness*": [1.0, -1.0, 2.0], "time.period": [0.9, 0.9, None]}
    frame = pd.DataFrame(columns)
    frame.to_csv(tmp_path / "table.csv")
    single = hemowave.run("bifurcation", {"vessels.*.stiffness*": 2.0})
    for table in [columns, frame, frame.to_dict("records"), tmp_path / "table.csv"]:
        with pytest.warns(hemowave.CaseWarning, match="1 of 3 members failed"):
            results = hemowave.sweep("bifurcation", table)
        assert list(results.members["status"]) == ["ok", "bad_input", "ok"]
        assert "young_modulus" in results.failed["reason"].iloc[0]
        np.testing.assert_array_equal(results.column("aorta_p_Pa")[2], single.pressure("aorta"))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(results)).waveforms, results.waveforms)


def test_a_sweep_of_figures_has_no_samples(tmp_path):
    table = {"vessels.*.stiffness*": [1.0, 2.0]}
    whole = hemowave.sweep("bifurcation", table)
    for out in [None, tmp_path / "figures"]:
        figures = hemowave.sweep("bifurcation", table, waveforms=False, out=out)
        pd.testing.assert_frame_equal(figures.members, whole.members, check_exact=True)
        assert figures.column("aorta_p_Pa").shape == (2, 0)
    with pytest.raises(hemowave.InputError, match="names a GPU"):
        hemowave.sweep("bifurcation", table, backend="cpu", device=0)


def test_merged_shards_equal_the_whole(tmp_path):
    table = {"vessels.*.length*": np.linspace(0.8, 1.2, 7)}
    whole = hemowave.sweep("bifurcation", table)
    for index in range(3):
        hemowave.sweep("bifurcation", table, out=tmp_path / str(index), shard=(index, 3))
    merged = hemowave.merge([tmp_path / str(index) for index in range(3)], tmp_path / "all")
    pd.testing.assert_frame_equal(merged.members, whole.members, check_exact=True)
    np.testing.assert_array_equal(merged.waveforms, whole.waveforms)


def test_the_schema_accepts_the_built_in_cases_and_refuses_a_typo(root):
    schema = json.loads((root / "docs/case.schema.json").read_text())
    for name in hemowave.cases():
        jsonschema.validate(json.loads((root / f"cases/{name}.json").read_text()), schema)
        jsonschema.validate(hemowave.Case(name).to_dict(), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"format": 1, "vessels": [{"lenght": 1}]}, schema)


def test_merging_two_precisions_is_warned_of(tmp_path):
    for index, precision in enumerate(["f64", "f32"]):
        table = {"blood.density": [1040, 1050]}
        hemowave.sweep("bifurcation", table, out=tmp_path / precision, shard=(index, 2), precision=precision)
    with pytest.warns(hemowave.CaseWarning, match="1 members ran in f64 and 1 in f32"):
        hemowave.merge([tmp_path / "f64", tmp_path / "f32"], tmp_path / "all")


@pytest.mark.filterwarnings("ignore::hemowave.CaseWarning")
def test_a_lumped_model_gives_its_compartments_and_links(root, tmp_path):
    path = root / "tests/data/models/lumped-loop.json"
    results = pickle.loads(pickle.dumps(hemowave.run(path, out=tmp_path)))
    assert results.compartments == ["arteries", "veins", "ventricle"] and "aortic" in results.links
    np.testing.assert_allclose(sum(map(results.volume, results.compartments)), 588e-6, rtol=1e-9)
    assert results.flow("aortic").max() > 1e-4 and results.state.empty
    pd.testing.assert_frame_equal(results.waveforms, pd.read_csv(tmp_path / "waveforms.csv"))
    with pytest.raises(KeyError, match="no curve p_Pa"):
        results.pressure("aortic")
    swept = hemowave.sweep(path, {"compartments.ventricle.elastance.max*": [1, 0.5]})
    np.testing.assert_allclose(swept.column("ventricle_V_m3")[0], results.volume("ventricle"), rtol=1e-6)
    assert swept.members["ventricle_V_min_m3"].is_monotonic_increasing
    assert hemowave.Case(path, units="si").to_dict()["compartments"]["veins"]["compliance"] == 0.03
    with pytest.raises(hemowave.InputError, match="units"):
        hemowave.Case(path, units="mmHg")


def test_beats_are_those_of_the_file_and_of_a_sweep(cli, tmp_path):
    cli("run", "cvsim21", "--set", "time.end=6", "--out", "lying")
    case = hemowave.Case("cvsim21").changed({"time.end": 6})
    beats = pickle.loads(pickle.dumps(hemowave.run(case))).beats
    assert len(beats) > 4
    written = pd.read_csv(tmp_path / "lying/beats.csv", converters=dict.fromkeys(beats, float))
    pd.testing.assert_frame_equal(beats, written, check_exact=True)
    population = hemowave.sweep(case, {"reflexes": ["", "null"]})
    expected = [beats["heart_rate_bpm"].iloc[-1], 70]
    assert list(population.members["heart_rate_bpm"]) == pytest.approx(expected)
    assert list(population.column("heart_rate_bpm")[:, -1]) == pytest.approx(expected)
    assert hemowave.run("bifurcation").beats.empty


def test_a_sweeps_inputs_come_back_as_they_were_given():
    table = {
        "id": ["007", "7", "8"],
        "group": ["None", "NA", "=1+1"],
        "subject": ["1.1", "1.10", "2"],
        "age": [30, 40, 50],
        "output.pairs": ["null", None, "null"],
        "output.derived": [False, False, False],
        "blood.density": [1040, 1050.5, 1060],
    }
    members = hemowave.sweep("bifurcation", table).members
    for heading, cells in table.items():
        assert [None if pd.isna(cell) else cell for cell in members[heading]] == cells
