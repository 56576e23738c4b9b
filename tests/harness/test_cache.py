"""The cache is neither stale nor brittle."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from safetensors.numpy import save_file

import harness
import harness_codecs
from harness.isolation.portable import PortableCodec
from harness.run.conditions import Conditions
from harness.run.evaluate import Evaluation, evaluating
from harness.run.runner import Setup
from harness.run.store import Store
from harness_codecs import load_codec
from harness_codecs.core.contract import files_of
from harness_codecs.core.identity import source_files

CODEC = """
import os
from pathlib import Path
import numpy as np
from harness_codecs import Codec

HERE = Path(__file__).parent

class Mine(Codec):
    def encode(self, pixels, layout, quality):
        return pixels.tobytes()

    def decode(self, data, layout):
        {load}
        return layout.cast(np.frombuffer(data, layout.dtype).reshape(layout.shape) + shift)
"""


def write_hdf5(file, value):
    with h5py.File(file, "w") as opened:
        opened["shift"] = value


LOADERS = {
    "w.npy": ("shift = np.load(os.path.join(HERE.as_posix(), 'w.npy'))", np.save),
    "w.h5": ("import h5py; shift = h5py.File(HERE / 'w.h5')['shift'][()]", write_hdf5),
    "models/v.h5": (
        "import h5py; shift = h5py.File(os.path.join(HERE, 'models', 'v.h5'))['shift'][()]",
        write_hdf5,
    ),
    "w.safetensors": (
        "import safetensors.numpy as s; shift = s.load_file(f'{HERE}/w.safetensors')['shift']",
        lambda file, value: save_file({"shift": np.array(value)}, file),
    ),
    "w.py": (
        "shift = __import__('w').SHIFT",
        lambda file, value: file.write_text(f"SHIFT = {value}" + " " * value),
    ),
}


@pytest.fixture
def run(tmp_path):
    """A run's largest error, whether it came from the cache, and the codec's code hash."""

    def run(folder):
        conditions = Conditions(dataset=np.arange(64, dtype="u2").reshape(1, 8, 8))
        evaluation = Evaluation([PortableCodec.to(f"{folder}/mine.py:Mine")], conditions)
        with evaluating([evaluation], Setup(Store(tmp_path / "out"), workers=1)) as findings:
            [found] = findings
        [result] = found.results
        return result.rows[0].max_error, bool(found.reused), result.codec.code_hash

    return run


@pytest.mark.parametrize("name", LOADERS)
def test_overwriting_an_undeclared_checkpoint_changes_the_result(run, tmp_path, name):
    load, save = LOADERS[name]
    (tmp_path / "models").mkdir()
    (tmp_path / "mine.py").write_text(CODEC.format(load=load))
    save(tmp_path / name, 1)
    first, again = run(tmp_path), run(tmp_path)
    assert (first[:2], again) == ((1, False), (1, True, first[2]))
    save(tmp_path / name, 2)
    error, is_reused, code_hash = run(tmp_path)
    assert (error, is_reused, code_hash != first[2]) == (2, False, True)


def test_a_copy_of_a_codec_is_not_served_the_figures_of_the_originals_checkpoint(run, tmp_path):
    for shift in 1, 2:
        (folder := tmp_path / str(shift)).mkdir()
        (folder / "mine.py").write_text(CODEC.format(load=LOADERS["w.npy"][0]))
        np.save(folder / "w.npy", shift)
        assert run(folder)[0] == shift


def test_files_may_be_a_list_of_paths_beside_the_codec(tmp_path):
    source = CODEC.format(load="shift = 0") + "\n    files = ['w.npy']\n"
    (tmp_path / "mine.py").write_text(source)
    assert files_of(load_codec(f"{tmp_path}/mine.py:Mine")) == [tmp_path / "w.npy"]


def test_a_codecs_code_is_what_it_imports():
    def names(spec):
        return {"/".join(file.parts[-2:]) for file in source_files(load_codec(spec))}

    assert {"ccsds/bits.py", "ccsds123/predictor.py", "core/fitting.py"} <= names("ccsds123")
    assert not {"ccsds122/planes.py", "standard/jpeg.py", "learned/codec.py"} & names("ccsds123")
    assert "standard/webp.py" in names("cnn-jpeg:inner=webp") - names("cnn-jpeg")


def test_editing_one_codec_leaves_anothers_cache_valid(cli, scenes, tmp_path, monkeypatch):
    copy, no_weights = (
        tmp_path / "copy" / "harness_codecs",
        shutil.ignore_patterns("weights", "__py*"),
    )
    shutil.copytree(Path(harness_codecs.__file__).parent, copy, ignore=no_weights)
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    codecs = "--codec", "lerc", "--codec", "jpeg-ls"
    command = "eval", *codecs, "--dataset", scenes, "--quality", 2, "--no-track", "--workers", 1
    assert "Reused" not in cli(*command).stderr
    with (copy / "methods" / "standard" / "lerc.py").open("a") as file:
        file.write("# edited\n")
    assert "3 of 6 cases" in cli(*command).stderr


def test_editing_the_measuring_code_renews_the_cache(scenes, tmp_path):
    copy = tmp_path / "copy" / "harness"
    shutil.copytree(Path(harness.__file__).parent, copy, ignore=shutil.ignore_patterns("__py*"))
    command = [sys.executable, "-m", "harness", "eval", "--codec", "lerc", "--quality", "2"]
    command += ["--dataset", scenes / "scene0.npy", "--no-track", "--json"]

    def run():
        done = subprocess.run(command, cwd=copy.parent, capture_output=True, text=True, check=True)
        return json.loads(done.stdout)["rows"][0]["bpp"], "Reused" in done.stderr

    bpp, _ = run()
    assert run() == (bpp, True)
    code = copy / "run" / "measure" / "protocol.py"
    code.write_text(code.read_text().replace('"bpp": 8 * size', '"bpp": 16 * size'))
    assert run() == (2 * bpp, False)


def test_editing_a_kernels_callee_changes_its_output(tmp_path):
    header = "from harness_codecs.core.compiled import jit\n"
    kernel = "from callee import inner\n@jit\ndef outer(x):\n    return inner(x)\n"
    (tmp_path / "kernel.py").write_text(header + kernel)
    for added in 1, 20:
        (tmp_path / "callee.py").write_text(
            f"{header}@jit\ndef inner(x):\n    return x + {added}\n"
        )
        command = [sys.executable, "-c", "import kernel; print(kernel.outer(0))"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == added
    assert any(tmp_path.glob("__pycache__/kernel.outer*.nbi"))


def test_only_a_first_run_says_that_it_is_compiling(cli, scenes, tmp_path):
    header = "from harness_codecs.core.compiled import jit\n"
    (tmp_path / "loop.py").write_text(f"{header}@jit\ndef zero():\n    return 0\n")
    (tmp_path / "mine.py").write_text(CODEC.format(load="shift = __import__('loop').zero()"))
    command = "eval", "--codec", "mine.py:Mine", "--dataset", scenes, "--no-track", "--out"
    first, second = cli(*command, "a"), cli(*command, "b")
    assert (first.returncode, first.stderr.count("Mine: compiling for this machine")) == (0, 1)
    assert (second.returncode, "compiling" in second.stderr) == (0, False)
