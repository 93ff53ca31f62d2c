"""scripts/setup, on a copy of itself."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.shared import ROOT


@pytest.mark.parametrize(("minor", "suits"), [(10, False), (11, True), (13, True), (15, False)])
def test_setup_takes_only_a_python_that_the_pinned_packages_have_wheels_for(tmp_path, minor, suits):
    for name in ("scripts/setup", "requirements/run.txt", "pyproject.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    # It claims the version, and stops with a status of its own when it is asked to make the environment.
    (python := tmp_path / "python").write_text(
        f'#!/bin/sh\n[ "$1" = -m ] && exit 7\n{sys.executable} -c "import sys; sys.version_info = (3, {minor}); $2"'
    )
    python.chmod(0o700)
    ended = subprocess.run([tmp_path / "scripts/setup"], env=os.environ | {"PYTHON": str(python)}, capture_output=True)
    assert (ended.returncode, b"3.11 to 3.14" in ended.stderr) == ((7, False) if suits else (1, True))
