import json
import os
import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pytest

import hemowave

KEYS = {"boundaries.*.r2*": 1.2, "vessels.*.stiffness*": 1.5}


def test_indices_and_derived_curves_are_those_of_the_files(tmp_path):
    results = hemowave.run("adan86", {"output.derived": True}, out=tmp_path)
    pd.testing.assert_frame_equal(results.waveforms, pd.read_csv(tmp_path / "waveforms.csv"))
    forward, backward = results.pressure_waves("femoral_L_34")
    np.testing.assert_allclose(forward + backward, results.pressure("femoral_L_34"))
    assert results.wave_intensities("femoral_L_34")[1].max() <= 0
    indices = results.indices.loc["femoral_L_34"]
    # An index has more samples than the curve has rows.
    assert indices["wss_mean_Pa"] == pytest.approx(np.abs(results.wall_shear_stress("femoral_L_34")).mean(), rel=1e-3)
    pair = json.loads((tmp_path / "summary.json").read_text())["pairs"][0]
    assert results.pairs.loc["carotid_femoral", "pwv_m_per_s"] == pair["pwv_m_per_s"]

    steady = hemowave.run("bifurcation", {"time.steady": True})
    assert steady.pairs.empty and steady.indices["augmentation_index"].isna().all()
    with pytest.raises(KeyError, match="derived adds"):
        steady.wall_shear_stress("aorta")
    members = hemowave.sweep("adan86", {"vessels.*.stiffness*": [1.0]}).members
    assert members["carotid_femoral_pwv_m_per_s"][0] == pytest.approx(pair["pwv_m_per_s"])


def test_a_fit_is_that_of_the_command_line(cli, tmp_path):
    measured = hemowave.run("bifurcation", KEYS).waveforms[["t_s", "aorta_p_Pa", "aorta_u_m_per_s"]]
    measured.to_csv(tmp_path / "data.csv", index=False)
    cli("fit", "bifurcation", "--measured", "data.csv", *(f"--vary={key}" for key in KEYS), "--out", "out")
    expected = json.loads((tmp_path / "out/fit.json").read_text())["parameters"]
    for table in [measured, measured.set_index("t_s"), measured.to_dict("list"), [tmp_path / "data.csv"]]:
        fitted = pickle.loads(pickle.dumps(hemowave.fit("bifurcation", table, list(KEYS))))
        assert fitted.converged and fitted.summary["parameters"] == expected
    np.testing.assert_allclose(fitted.parameters["value"], list(KEYS.values()), rtol=1e-3)
    curve = fitted.curves[fitted.curves["name"] == "aorta_p_Pa"]
    np.testing.assert_allclose(curve["before"], hemowave.run("bifurcation").pressure("aorta"), rtol=1e-3)
    np.testing.assert_allclose(curve["after"], hemowave.run(fitted.case).pressure("aorta"), rtol=1e-3)

    errors = hemowave.compare([hemowave.run("bifurcation"), hemowave.run(fitted.case)], measured)
    np.testing.assert_allclose(errors["error"][::2], fitted.errors["error_before"], rtol=1e-2)
    assert (errors["error"][1::2] < 1e-3).all() and errors["run"].nunique() == 2


def test_figures_bounds_and_mistakes():
    cuff = {"aorta systolic [mmHg]": [135, 139], "aorta diastolic [mmHg]": 95}
    bounds = {"boundaries.*.r2*": None, "vessels.*.young_modulus": ("100 kPa", 5e5)}
    with pytest.warns(hemowave.CaseWarning, match="at its bound"):
        fitted = hemowave.fit("bifurcation", cuff, bounds, noise={"aorta": "4 mmHg"}, weights={"*systolic*": 2})
    assert "bound" in fitted.parameters["reason"].iloc[1]
    assert fitted.parameters["value"].iloc[1] == 5e5 and list(fitted.errors["weight"]) == [2, 1]
    for measured, vary in [(cuff, {"blood.density": 3}), (cuff, []), ({"nowhere [mmHg]": 1}, "blood.density")]:
        with pytest.raises(hemowave.InputError):
            hemowave.fit("bifurcation", measured, vary)


def test_a_fit_far_from_its_data_raises_with_its_results():
    with pytest.warns(hemowave.CaseWarning), pytest.raises(hemowave.RunError, match="is still off by") as raised:
        hemowave.fit("bifurcation", {"aorta mean [mmHg]": 160}, "boundaries.*.c*")
    assert not raised.value.results.converged


def test_ctrl_c_keeps_the_best_so_far(tmp_path, interruptible, monkeypatch):
    def interrupt(_):
        timer = threading.Timer(0, os.kill, [os.getpid(), signal.SIGINT])
        timer.start()
        timer.join()

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt) as raised:
        hemowave.fit("adan86", {"brachial_L_48 pulse [mmHg]": 80}, "vessels.*.stiffness*", out=tmp_path)
    best = raised.value.results
    assert not best.converged and best.parameters["value"].iloc[0] > 1
    assert hemowave.Case(tmp_path).to_dict() == best.case.to_dict()
