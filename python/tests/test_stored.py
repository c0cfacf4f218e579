"""The pickles that earlier releases wrote still open. They must never be written anew."""

import pickle

import numpy as np
import pandas as pd

import hemowave


def test_a_case_its_results_and_an_error_of_the_first_release(root):
    folder = root / "tests/data/format-1/network"
    case, results, overview, error = pickle.loads((folder / "objects.pickle").read_bytes())
    assert case.to_dict() == hemowave.Case(folder / "case.json").to_dict()
    assert overview.facts["case"] == "stored network" and isinstance(error, hemowave.InputError)
    for name, table in [("waveforms", results.waveforms), ("state", results.state)]:
        pd.testing.assert_frame_equal(table, pd.read_csv(folder / f"{name}.csv"), rtol=1e-14)
    again = hemowave.run(case, {"solver.order": 2}, backend="reference")
    np.testing.assert_allclose(again.pressure("left"), results.pressure("left"), rtol=1e-5)


def test_a_case_its_results_and_its_fit_of_the_second_release(root, tmp_path):
    folder = root / "tests/data/format-2/fit"
    case, results, fit = pickle.loads((folder / "objects.pickle").read_bytes())
    assert case.to_dict() == hemowave.Case(folder / "case.json").to_dict()
    pd.testing.assert_frame_equal(results.waveforms, pd.read_csv(folder / "waveforms.csv"), rtol=1e-14)
    results.write(tmp_path)
    assert (tmp_path / "waveforms.csv").read_bytes() == (folder / "waveforms.csv").read_bytes()

    assert fit.converged and fit.case.to_dict() == hemowave.Case(folder / "fitted/case.json").to_dict()
    assert len(fit.curves) == 2 and fit.errors["error"].max() < 1e-6
    again = hemowave.fit(case, folder / "cuff.csv", list(fit.parameters.index), progress=False)
    assert again.converged and again.errors["error"].max() < 1e-4
