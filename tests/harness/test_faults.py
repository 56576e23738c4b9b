import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import harness
from harness_datasets import write_image
from harness_leaderboard import read_results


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
        ("fault=flood", "encoding: the process was ended by signal 6, Aborted: stored: 0"),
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


@pytest.mark.parametrize("stage", ["encode", "decode"])
def test_a_forked_child_never_answers_for_its_parent(plugin, scenes, honest, stage):
    codec = plugin(f"Faulty:fault=fork,stage={stage}")
    rows = harness.evaluate(codec, scenes, quality=[3, 1], workers=1, timeout=10)
    assert rows[["stream_hash", "psnr"]].equals(honest[["stream_hash", "psnr"]])


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_a_name_that_is_not_utf_8_is_spelt_out(cli, plugin, scenes, tmp_path, suffix):
    folder = scenes.rename(tmp_path / os.fsdecode(b"donn\xe9es"))
    write_image(tmp_path / f"extra{suffix}", np.load(folder / "scene1.npy") + 1)
    for file in tmp_path.glob("extra.*"):
        file.rename(folder / (os.fsdecode(b"caf\xe9") + file.suffix))
    done = cli("eval", "--codec", plugin("Deflate"), "--dataset", folder, "--quality", 1)
    assert done.returncode == 0, done.stderr
    [result] = read_results([tmp_path / "harness-runs"])
    assert (result.dataset.name, result.rows[0].scene) == (r"donn\xe9es", r"caf\xe9")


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
    (scratch := tmp_path / "scratch").mkdir()
    codec = plugin(f"Faulty:fault=hang,pids={pids}")
    command = ["eval", "--codec", codec, "--dataset", scenes, "--quality", "3", "--workers", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "harness", *command],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        wait_until(lambda: any(pids.iterdir()))
        family = psutil.Process(run.pid).children(recursive=True)
        assert len(family) >= 3
        run.send_signal(how)
        said = run.communicate(timeout=20)[1]
    assert b"Traceback" not in said
    if how != signal.SIGKILL:
        assert (run.returncode, b"the same command resumes" in said) == (128 + how, True)
        assert not list(scratch.iterdir())
    wait_until(lambda: not any(map(is_alive, family)), seconds=10)
