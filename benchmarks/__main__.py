"""Runs every benchmarks/bench_*.py, or those named, and prints a Markdown table.

Each has `rows()`, and runs in a process of its own so that none warms or burdens another.
"""

import importlib
import pkgutil
import subprocess
import sys

import benchmarks
from app.process import tune_process


def main(names: list[str]) -> int:
    tune_process()
    if names[:1] == ["--rows"]:
        for row in importlib.import_module(f"benchmarks.bench_{names[1]}").rows():
            print(f"| {row.what} | {row.ours} | {row.peer} |", flush=True)
        return 0
    modules = [found.name for found in pkgutil.iter_modules(benchmarks.__path__)]
    known = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. There are: {', '.join(known)}.")
    print("| Work | Mortalis | Peer or baseline |\n|---|---|---|", flush=True)
    return max(subprocess.call([sys.executable, "-m", "benchmarks", "--rows", name]) for name in names or known)


sys.exit(main(sys.argv[1:]))
