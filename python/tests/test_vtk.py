"""Our files through VTK's own reader, and VTK's own files through our importer."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

import hemowave


def frames(folder):
    for entry in ElementTree.parse(folder / "network.pvd").iter("DataSet"):
        reader = vtkXMLPolyDataReader()
        reader.SetFileName(str(folder / entry.get("file")))
        reader.Update()
        yield float(entry.get("timestep")), reader.GetOutput()


def test_frames_hold_the_last_cycle(tmp_path):
    probes = [{"vessel": "aortic_arch_97", "at": 1 / 16}]
    settings = {"time.cycles": 2, "output": {"vtk": True, "samples": 8, "probes": probes}}
    results = hemowave.run("adan86-upright", settings, out=tmp_path)
    times, data = zip(*frames(tmp_path), strict=True)
    np.testing.assert_allclose(times, results.times)
    cell = results.state.index[results.state["vessel"] == "aortic_arch_97"][0]
    pressures = [vtk_to_numpy(frame.GetCellData().GetArray("p_Pa"))[cell] for frame in data]
    np.testing.assert_array_equal(pressures, results.pressure("aortic_arch_97"))
    assert data[0].GetNumberOfCells() == 1063
    assert data[0].GetCell(cell).GetPoints().GetPoint(0) == pytest.approx((0, 0, 1.3))


def test_with_the_history_frames_cover_the_run_and_names_stay_text(tmp_path, hostile):
    names, case = hostile
    hemowave.run(case, {"output.vtk": True, "output.history": True}, out=tmp_path)
    times, data = zip(*frames(tmp_path), strict=True)
    np.testing.assert_allclose(times, np.arange(20) * 0.01)
    stored = data[-1].GetFieldData().GetAbstractArray("vessel_names")
    assert [stored.GetValue(k) for k in range(3)] == names


def fork(merged):
    """A trunk of 40 mm and branches of 30 mm: as two whole lines, or as pieces that share their points."""
    trunk = [(0, 0, z) for z in np.linspace(0, 40, 81)]
    branches = [[(side * s * 0.6, 0, 40 + s * 0.8) for s in np.linspace(0.5, 30, 60)] for side in (-1, 1)]
    if merged:
        points = trunk + branches[0] + branches[1]
        lines = [[80 if k in (81, 141) else k - 1, k] for k in range(1, 201)]
    else:
        points = trunk + branches[0] + [(x + 0.01, y, z) for x, y, z in trunk] + branches[1]
        lines = [range(141), range(141, 282)]
    data, cells, stored = vtkPolyData(), vtkCellArray(), vtkPoints()
    stored.SetData(numpy_to_vtk(np.array(points, dtype=np.float32), deep=True))
    for line in lines:
        cells.InsertNextCell(len(line), list(line))
    radii = numpy_to_vtk(np.array([5.0 if z <= 40 else 4.0 if x < 0 else 3.0 for x, _, z in points]), deep=True)
    radii.SetName("MaximumInscribedSphereRadius")
    data.SetPoints(stored)
    data.SetLines(cells)
    data.GetPointData().AddArray(radii)
    return data


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(
    "calls",
    [
        ["SetDataModeToAscii"],
        ["SetDataModeToBinary"],
        ["SetDataModeToBinary", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"],
        ["SetDataModeToAppended", "SetHeaderTypeToUInt64"],
        ["SetDataModeToAppended", "EncodeAppendedDataOff"],
        ["SetDataModeToAppended", "EncodeAppendedDataOff", "SetCompressorTypeToNone"],
    ],
)
def test_centrelines_import_in_every_encoding(cli, tmp_path, merged, calls):
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(fork(merged))
    writer.SetFileName(str(tmp_path / "fork.vtp"))
    for call in calls:
        getattr(writer, call)()
    writer.Write()
    conditions = ["--length-unit", "mm", "--mean-pressure", "90 mmHg", "--mean-flow", "15 mL/s"]
    cli("import", "fork.vtp", "--out", ".", *conditions)
    lengths = [vessel["length"] for vessel in json.loads((tmp_path / "case.json").read_text())["vessels"]]
    np.testing.assert_allclose(lengths, [0.04, 0.03, 0.03], rtol=0.03)
    results = hemowave.run(tmp_path / "case.json")
    np.testing.assert_allclose(results.pressure("trunk").mean(), 90 * 133.322, rtol=0.02)
    np.testing.assert_allclose(results.flow("branch_1").mean() / 15e-6, 4**3 / (4**3 + 3**3), rtol=0.02)
