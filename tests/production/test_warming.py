"""A start may leave kernels for later only if it knows that none of them needs compiling."""

import subprocess
import sys
from types import SimpleNamespace

from app.cli import warming
from tests.support.shared import ROOT


def test_a_start_compiles_everything_unless_an_earlier_one_has(monkeypatch, tmp_path):
    (source := tmp_path / "kernels.py").write_text("def own(): ...")
    exec(compile(source.read_text(), source, "exec"), made := {})
    compiled = []
    monkeypatch.setattr(warming, "CACHE_FOLDER", tmp_path)
    monkeypatch.setattr(warming, "KERNELS", [SimpleNamespace(function=made["own"])])
    monkeypatch.setattr(warming, "compile_all", lambda: compiled.append(True))

    def compiles():
        compiled.clear()
        warming.prepare_kernels()
        return bool(compiled)

    assert [compiles(), compiles()] == [True, False]
    source.write_text("def own(): return 1")
    assert [compiles(), compiles()] == [True, False]
    monkeypatch.setattr(warming.binding, "get_host_cpu_name", lambda: "another processor")
    assert compiles()


def test_a_start_leaves_the_slow_parts_of_scipy_until_they_are_used():
    program = "import sys, app.cli.hosting; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True, timeout=60).split()
    assert "app.core.processes.arima" in loaded
    assert not {f"scipy.{part}" for part in ("linalg", "special", "stats", "optimize", "sparse")} & set(loaded)
