"""A codec's process is forked from a server, and is as a new process would be."""

import os
import resource
from operator import methodcaller

import psutil
import pytest

from harness.isolation.pair import Pair
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecProcess, Limits

PROBE = """
import os, random, resource, sys, tempfile
import numpy as np
from harness_codecs import Codec

class Plain(Codec):
    encode = decode = None

    def value_of(self, expression):
        return eval(expression, globals() | {"torch": sys.modules.get("torch")})

class WithTorch(Plain):
    preloads = ["torch"]
"""


@pytest.fixture
def probe(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    return lambda name: (PortableCodec.to(f"{tmp_path}/probe.py:{name}"), Limits(60))


def ask(process, expression):
    return process.call(methodcaller("value_of", expression)).value


def server_of(process):
    return psutil.Process(ask(process, "os.getppid()")).parent()


def test_torch_is_imported_once_and_only_for_a_codec_that_wants_it(probe):
    with Pair(*probe("WithTorch")) as pair, CodecProcess(*probe("Plain")) as plain:
        assert ask(pair.encoder, "bool(torch)")
        assert server_of(pair.encoder) == server_of(pair.decoder)
        assert not ask(plain, "bool(torch)")


@pytest.mark.parametrize("name", ["Plain", "WithTorch"])
def test_forks_share_no_session_folder_or_random_numbers(probe, name):
    draws = "random.random(), np.random.rand(), torch.rand(2).tolist() if torch else hash('a')"
    own = f"os.getsid(0), os.getcwd(), tempfile.gettempdir(), {draws}"
    with Pair(*probe(name)) as pair:
        answers = zip(ask(pair.encoder, own), ask(pair.decoder, own), strict=True)
        assert all(first != second for first, second in answers)


def test_each_fork_can_run_the_threads_that_it_is_given(probe):
    work = "(torch.ones(500, 500) @ torch.ones(500, 500)).sum().item(), torch.get_num_threads()"
    for threads in 2, 2, 1:
        with CodecProcess(*probe("WithTorch"), threads) as process:
            total, used = ask(process, work)
            assert total == pytest.approx(500**3, rel=1e-4)
            assert used == threads or len(os.sched_getaffinity(0)) == used


def test_a_fork_has_the_environment_and_limits_of_its_own_time(probe, monkeypatch):
    def now():
        with CodecProcess(*probe("Plain")) as process:
            limit = "resource.getrlimit(resource.RLIMIT_NOFILE)[0]"
            return ask(process, f"os.environ.get('MY_SETTING'), hash('a'), {limit}")

    (setting, seeded, most), limits = now(), resource.getrlimit(resource.RLIMIT_NOFILE)
    monkeypatch.setenv("MY_SETTING", "on")
    assert (setting, now()) == (None, ("on", seeded, most))
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert now()[1] != seeded
    resource.setrlimit(resource.RLIMIT_NOFILE, (most - 1, limits[1]))
    try:
        assert now()[2] == most - 1
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_the_loss_of_a_server_costs_nothing(probe, wait_until):
    with CodecProcess(*probe("Plain")) as first, CodecProcess(*probe("Plain")) as second:
        (server := server_of(first)).kill()
        wait_until(lambda: server.status() == psutil.STATUS_ZOMBIE)
        assert ask(first, "1") == ask(second, "1") == 1
