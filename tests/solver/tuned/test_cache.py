import os
import subprocess
import sys

PROGRAM = """
from pde_sim.solver.tuned import cache
cache.compiled_row("def row(up, mid, down, out, maps, scalars, count):\\n    up[0] = 1.0\\n")
print(*(function.cache_hits for function in cache._COMPILED.values()))
"""


def hits(folder, processes=1):
    environment = os.environ | {"PDE_SIM_CACHE": str(folder)}
    running = [
        subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE)
        for _ in range(processes)
    ]
    return [int(process.communicate()[0]) for process in running]


def test_kernels_are_shared_between_processes_and_survive_damage(tmp_path):
    assert len(hits(tmp_path, processes=2)) == 2
    assert hits(tmp_path) == [1]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert hits(tmp_path) == [0]


def test_no_writable_cache_is_needed(tmp_path):
    (tmp_path / "file").touch()
    assert hits(tmp_path / "file" / "cache") == [0]
