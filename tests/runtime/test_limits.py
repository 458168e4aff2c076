import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest

from twostars import cli
from twostars.errors import TwostarsError
from twostars.runtime import limits
from twostars.runtime.compiled import compiled
from twostars.runtime.workers import Threads

MB = 2**20
V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("membership", "root", "kind", "files"),
    [
        ("0::/", "/", V2, {"memory.max": 512 * MB}),
        (
            "0::/slurm/job_7/step_0",
            "/",
            V2,
            {
                "slurm/memory.max": 900 * MB,
                "slurm/job_7/memory.max": 512 * MB,
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_8/memory.max": MB,
            },
        ),
        (
            "5:pids:/other\n4:cpu,memory:/job_7/step_0\n0::/",
            "/",
            V1,
            {"memory.limit_in_bytes": 2**63 - 4096, "job_7/memory.limit_in_bytes": 512 * MB},
        ),
        ("4:cpu,memory:/docker/ab/in", "/docker/ab", V1, {"in/memory.limit_in_bytes": 512 * MB}),
    ],
)
def test_the_tightest_cgroup_counts(tmp_path, monkeypatch, membership, root, kind, files):
    mount = tmp_path / "mount"
    for name, size in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{size}\n")
    (tmp_path / "cgroup").write_text(membership + "\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n36 32 0:33 {root} {mount} rw shared:9 - {kind}\n"
    )
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    assert limits.memory_limit().size == 512 * MB
    with pytest.raises(TwostarsError, match=r"job or container has 0\.5 GB\. Ask less\."):
        limits.require_memory(600 * MB, "This", "Ask less.")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces it.")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_ulimit_counts(flag):
    script = "from twostars.runtime.limits import *; require_memory(22 * 2**30, 'This', '')"
    command = ["sh", "-c", f'ulimit {flag} {2**20}; exec "$0" -c "$1"', sys.executable, script]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert f"`ulimit {flag}` allows 1.0 GB" in said


def test_a_failed_allocation_is_explained_wherever_it_happens(monkeypatch):
    with pytest.raises(TwostarsError, match=r"memory ran out.*allocating"):
        compiled()(lambda x: jnp.full(2**55, x))(1.0)
    with pytest.raises(TwostarsError, match=r"memory ran out.*Unable to allocate"):
        Threads(1).map(np.ones, [2**55])
    monkeypatch.setattr("twostars.commands.run.report", lambda: bytearray(2**60))
    with pytest.raises(SystemExit, match="Error: The memory ran out, and"):
        cli.main(["report"])


def test_other_errors_are_left_alone():
    with pytest.raises(RuntimeError, match="else"), limits.memory_errors_explained():
        raise RuntimeError("something else")
