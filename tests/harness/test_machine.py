"""Containers, GPUs that are not there, and libraries that are not installed."""

import os
import sys

import psutil
import pytest
import torch

from harness import machine
from harness.run.pool import open_pool
from harness.tools.train import TrainingJob, train
from harness_codecs import CodecError
from harness_codecs.core.spec import Spec
from harness_codecs.learned.training import Budget
from harness_metrics.cost import count_cost

V2 = {"proc/self/cgroup": "0::/pods/ours\n", "sys/fs/cgroup/pods/ours/cpu.max": "max 100000\n"}
V1 = {"proc/self/cgroup": "5:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n1:name=systemd:/\n"}


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        ({}, 64, None),
        (V2 | {"sys/fs/cgroup/pods/ours/memory.max": "max\n"}, 64, None),
        (V2 | {"sys/fs/cgroup/pods/cpu.max": "150000 100000\n"}, 2, None),
        (V2 | {"sys/fs/cgroup/memory.max": "1000000000\n"}, 64, 10**9),
        (
            V1
            | {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "300000\n",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
                "sys/fs/cgroup/memory/docker/a/memory.limit_in_bytes": "500000000\n",
            },
            3,
            5 * 10**8,
        ),
        (
            V1
            | {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
            },
            64,
            None,
        ),
    ],
)
def test_a_container_on_a_large_host_keeps_to_its_limits(
    files, cores, memory, tmp_path, monkeypatch
):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert machine.memory_bytes() == (memory or psutil.virtual_memory().total)
    for device, workers in ("cpu", cores), ("cuda", 1):
        with open_pool(None, None, device) as pool:
            assert pool.capacity() == workers


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_training_without_a_gpu_says_so_before_it_reads_anything(tmp_path):
    job = TrainingJob(
        Spec("multirate", {}), [], tmp_path / "w", Budget(steps=1), 0, False, "shipped", "cuda", ""
    )
    with pytest.raises(CodecError, match=r"'cuda' cannot be used .* use cpu"):
        train(job, None, print)


def test_the_gpus_batch_norm_is_known_to_the_cost_counter():
    x, ones = torch.ones(1, 2, 4, 4, device="meta"), torch.ones(2, device="meta")
    cost = count_cost(lambda: torch.cudnn_batch_norm(x, ones, ones, ones, ones, False, 0.1, 1e-5))
    assert (cost.maccs, cost.uncounted) == (0, set())


@pytest.mark.skipif(sys.platform != "linux", reason="only there can it be missing")
def test_without_constriction_only_the_codecs_that_use_it_are_lost(
    cli, scenes, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys, importlib.metadata as m\n"
        "sys.modules['constriction'], find = None, m.Distribution.from_name\n"
        "m.Distribution.from_name = lambda name: find(name.replace('constriction', 'absent'))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    run = "eval", "--dataset", scenes / "scene1.npy", "--rates", 1, "--no-track", "--codec"
    assert cli(*run, "jpeg2000").returncode == 0
    done = cli(*run, "multirate")
    assert done.returncode != 0
    assert "`pip install constriction`" in " ".join(done.stderr.split())
