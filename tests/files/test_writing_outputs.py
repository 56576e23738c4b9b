import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from harness_datasets import read_scene, write_image
from harness_files.writing import replacing, write_atomically


def test_a_link_is_followed_and_the_permissions_stay(tmp_path):
    (tmp_path / "store").mkdir()
    target, link = tmp_path / "store" / "real", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    (tmp_path / "plain").touch()
    write_atomically(tmp_path / "ours", b"")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        write_atomically(pipe, [b"one ", b"two"])
    assert read.result() == b"one two"
    assert pipe.is_fifo()


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path):
    def fail(file):
        with replacing(file) as draft:
            draft.write(b"half")
            raise OSError(28, "No space left on device")

    (file := tmp_path / "out").write_bytes(b"old")
    with pytest.raises(OSError, match=f"^cannot write {file}: No space left on device$"):
        fail(file)
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_bytes() == b"old"


def test_a_missing_folder_is_reported_under_the_outputs_name():
    with pytest.raises(OSError, match="cannot write no/such/file: No such file"):
        write_atomically(Path("no/such/file"), b"")


@pytest.mark.parametrize("suffix", [".tif", ".png", ".img", ".npy"])
def test_an_image_is_written_and_read_under_a_name_that_is_not_utf_8(tmp_path, suffix):
    (folder := tmp_path / os.fsdecode(b"donn\xe9es")).mkdir()
    file = folder / (os.fsdecode(b"caf\xe9") + suffix)
    pixels = np.arange(3 * 8 * 9, dtype=np.uint8).reshape(3, 8, 9)
    write_image(file, pixels)
    assert np.array_equal(read_scene(file).pixels, pixels)
