import math

import psutil
import pytest

from srgmm._engine.compute import cgroups, memory, threads

JOBS = {
    "version 2": (
        "0::/slurm/job/step",
        {"slurm/job/memory.max": "8000", "slurm/job/step/memory.max": "max", "slurm/cpu.max": "50000 100000"},
    ),
    "version 1": (
        "5:memory:/slurm/job\n4:cpu,cpuacct:/slurm/job\n1:name=systemd:/",
        {
            "memory/slurm/job/memory.limit_in_bytes": "8000",
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000",
        },
    ),
    "container": ("0::/not/mounted/here", {"memory.max": "8000", "cpu.max": "50000 100000"}),
}


@pytest.fixture(autouse=True)
def _made_up_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "own")


@pytest.mark.parametrize("job", JOBS)
def test_the_limits_of_the_own_group(job, tmp_path):
    membership, files = JOBS[job]
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (cgroups.memory_left(0), cgroups.cpu_limit(), threads.available_cores()) == (8000, 0.5, 1)
    assert memory.available_bytes() == pytest.approx(8000 - psutil.Process().memory_info().rss, rel=0.05)


def test_no_groups_are_no_limits():
    assert cgroups.memory_left(0) == cgroups.cpu_limit() == math.inf


@pytest.mark.parametrize(
    ("own", "folder", "limit", "usage", "prefix"),
    [
        ("0::/", "", "max", "current", ""),
        ("5:memory:/", "memory", "limit_in_bytes", "usage_in_bytes", "total_"),
    ],
)
def test_other_processes_count_and_cached_files_do_not(tmp_path, own, folder, limit, usage, prefix):
    (tmp_path / folder).mkdir(exist_ok=True)
    (tmp_path / "own").write_text(own)
    for name, text in {
        limit: "8000",
        usage: "6000",
        "stat": f"anon 5000\n{prefix}inactive_file 1000",
    }.items():
        (tmp_path / folder / f"memory.{name}").write_text(text)
    assert cgroups.memory_left(100) == 3000
