import os
import subprocess
import sys

import pytest

from pde_sim.solver.tuned import threads


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/a", {"a/cpu.max": "max 100000"}, 16),
        ("0::/a", {"a/cpu.max": "9900000 100000"}, 16),
        (
            "3:cpuset:/b\n2:cpu:/a",
            {"cpu/a/cpu.cfs_quota_us": "400", "cpu/a/cpu.cfs_period_us": "100"},
            4,
        ),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
        (None, {}, 16),
    ],
)
def test_the_tightest_quota_above_the_process_counts(
    tmp_path, monkeypatch, groups, files, expected
):
    monkeypatch.setattr(threads.loky, "cpu_count", lambda: 16)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.usable(tmp_path) == expected


def test_a_kept_stepper_follows_numba_up_to_the_usable_cpus():
    script = """
import loky, numba, pde_sim
from pde_sim.grid import Grid
from pde_sim.solver.pace import Pace
from pde_sim.solver.transport import Transport
from pde_sim.solver.tuned.kernel import generate
from pde_sim.solver.tuned.tiling import Tiling

loky.cpu_count = lambda: 3
transport = Transport(pde_sim.load_model("fisher-kpp"), Grid((9.0, 9.0), (600, 600)))
tiling = Tiling(Pace(transport), generate(transport), 10, False, None)
print(tiling.workers)
for count in 1, 8:
    numba.set_num_threads(count)
    print(tiling.workers)
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "32"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    most = min([3, *threads._quotas(threads.Path("/"))])
    assert list(map(int, printed.split())) == [most, 1, most]
