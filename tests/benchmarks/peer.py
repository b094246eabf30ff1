"""Runs an installed clusterGGM as a black box, through peer.R."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np


@cache
def installed():
    rscript = shutil.which("Rscript")
    return bool(rscript) and subprocess.run([rscript, "-e", "library(clusterGGM)"], capture_output=True).returncode == 0


def run(task, **matrices):
    """The peer's outputs by name: ``seconds``, and for a path ``lambdas`` and ``thetas``."""
    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in matrices.items():
            np.savetxt(Path(folder, f"{name}.txt"), np.atleast_2d(matrix), fmt="%.17g")
        subprocess.run(["Rscript", Path(__file__).with_name("peer.R"), task, folder], check=True)
        return {file.stem: np.fromfile(file) for file in Path(folder).glob("*.bin")}
