import json
import signal
import subprocess
import sys

import psutil
import pytest

import harness


@pytest.fixture(scope="module")
def honest(plugin, unchanged_scenes):
    return harness.evaluate(plugin("Deflate"), unchanged_scenes, quality=[3, 1], workers=1)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("fault=raise", "encoding: RuntimeError: out of luck (plugins.py:"),
        ("fault=raise,stage=decode", "decoding: RuntimeError: out of luck"),
        ("fault=abort", "encoding: the process was ended by signal 6, Aborted: last words"),
        ("fault=abort,stage=decode", "decoding: the process was ended by signal 6"),
        ("fault=exit", "encoding: the process exited with status 0"),
        ("fault=hang", "encoding: timed out"),
        ("fault=mutate", "encoding: encode changed its input"),
        ("fault=hog", "encoding: ran out of memory"),
    ],
)
def test_a_fault_costs_one_case(plugin, scenes, fault, reason, honest):
    limits = {"timeout": 2 if "hang" in fault else 60, "memory": 400, "workers": 1}
    rows = harness.evaluate(plugin(f"Faulty:{fault}"), scenes, quality=[3, 1], **limits)
    assert list(rows.status) == ["failed", *["ok"] * 5]
    assert rows.reason[0].startswith(reason)
    assert list(rows.stream_hash[1:]) == list(honest.stream_hash[1:])


def test_printing_does_not_reach_the_json(cli, plugin, scenes):
    arguments = "--codec", plugin("Faulty:fault=print"), "--dataset", scenes, "--quality", 3
    done = cli("eval", *arguments, "--json", "--no-track")
    assert [row["status"] for row in json.loads(done.stdout)["rows"]] == ["ok"] * 3


@pytest.mark.parametrize(
    "cheat", ["Smuggler", *(f"Stash:where={w}" for w in ("module", "environment", "cwd", "tmp"))]
)
def test_the_decoder_shares_nothing_with_the_encoder(plugin, scenes, cheat):
    rows = harness.evaluate(plugin(cheat), scenes, quality=[1], workers=1)
    assert all(rows.reason.str.startswith("decoding:"))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process(plugin, scenes, tmp_path, wait_until, how):
    (pids := tmp_path / "pids").mkdir()
    codec = plugin(f"Faulty:fault=hang,pids={pids}")
    command = ["eval", "--codec", codec, "--dataset", scenes, "--quality", "3", "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "harness", *command],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        wait_until(lambda: any(pids.iterdir()))
        family = psutil.Process(run.pid).children(recursive=True)
        assert len(family) >= 3
        run.send_signal(how)
        assert b"Traceback" not in run.communicate(timeout=20)[1]
    assert run.returncode != 0
    wait_until(lambda: not any(map(is_alive, family)), seconds=10)
