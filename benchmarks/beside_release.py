"""The default commands of this checkout beside those of another commit, in one run.

python benchmarks/beside_release.py [COMMIT] [CASE ...]

Each command runs in a new process with a warm cache. The two take turns, and the best time counts.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CASES = {
    "speed": "speed sir-uv",
    "wave": "run dengue-wave --force",
    "line": "run sir-uv-wave --force",
    "city": "run city --force",
    "py-pde": "speed sir-uv --solver runge-kutta",
}
REPEATS = 3


def unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def timed(tree: Path, command: str, work: Path) -> tuple[float, int]:
    """Seconds and exit status."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PDE_SIM_CACHE": str(work / "cache")}
    work.mkdir(exist_ok=True)
    began = time.perf_counter()
    line = [sys.executable, "-m", "pde_sim", *command.split()]
    done = subprocess.run(line, cwd=work, env=environment, capture_output=True)
    return time.perf_counter() - began, done.returncode


def main(commit: str = "2e0833f", *cases: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        trees = {"before": unpacked(commit, scratch / "tree"), "now": ROOT}
        print(f"{'Command':40}{commit:>10}{'now':>10}{'ratio':>8}")
        for case in cases or CASES:
            runs: dict[str, list[tuple[float, int]]] = {side: [] for side in trees}
            for _ in range(1 if case == "py-pde" else 1 + REPEATS):
                for side, tree in trees.items():
                    runs[side].append(timed(tree, CASES[case], scratch / side))
            (before, first), (now, second) = map(min, runs.values())
            note = f"  exit statuses {first} and {second}" if first or second else ""
            print(f"{CASES[case]:40}{before:9.1f}s{now:9.1f}s{now / before:8.2f}{note}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
