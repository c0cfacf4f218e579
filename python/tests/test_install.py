"""Installing the package as users do, each time into a fresh environment outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

SCRIPT = """
import hemowave
results = hemowave.run("adan86", {"gravity": None})
print(hemowave.__file__, results.pressure("aortic_arch_97").max() / 133.322)
"""


def from_git(root, tmp_path):
    """The URL of a repository that holds the checkout as it is now, committed or not."""
    copy = tmp_path / "repository"
    shutil.copytree(root, copy, ignore=lambda folder, _: ["target", "results", ".git"] if Path(folder) == root else [])
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in [["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "Copy"]]:
        subprocess.run(["git", *command], cwd=copy, check=True)
    return f"git+{copy.as_uri()}"


def from_wheel(root, tmp_path):
    (wheel,) = Path(os.environ.get("HEMOWAVE_WHEELS", root / "target/wheels")).glob("hemowave-*-abi3-*.whl")
    return wheel


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_a_fresh_install_runs_adan86(root, tmp_path, source):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env/bin/python"
    # The checkout's build folder spares compiling the dependencies again, and optimising the rest would take minutes.
    unoptimised = "--config profile.release.package.hemowave.opt-level=0"
    environment = {"CARGO_TARGET_DIR": str(root / "target"), "MATURIN_PEP517_ARGS": unoptimised, **os.environ}
    subprocess.run([python, "-m", "pip", "install", "-q", source(root, tmp_path)], env=environment, check=True)
    place, systolic = subprocess.check_output([python, "-c", SCRIPT], cwd=tmp_path / "env", text=True).rsplit(None, 1)
    # The curves of an independent implementation.
    expected = pd.read_csv(root / "tests/data/adan86-supine.expected.csv")["aortic_arch_97_p_Pa"].max() / 133.322
    assert Path(place).is_relative_to(tmp_path) and float(systolic) == pytest.approx(expected, abs=1)
