"""No command puts its output over an image, an archive or its own input."""

import shutil
import tarfile
import zipfile

import numpy as np
import pytest
import zarr

from harness.destination import check_destination
from harness.errors import UsageError
from harness_codecs.learned.weights import shipped
from harness_datasets import write_image

PIXELS = np.arange(24 * 32, dtype="u2").reshape(1, 24, 32)
LOSSLESS = "--codec", "lerc", "--quality", "0"


@pytest.fixture
def folder(tmp_path):
    for name in "a.tif", "b.tif", "c.img", "d.npy":
        write_image(tmp_path / name, PIXELS)
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.write(tmp_path / "a.tif", "a.tif")
    with tarfile.open(tmp_path / "bundle", "w") as archive:
        archive.add(tmp_path / "a.tif", "a.tif")
    shutil.copy(tmp_path / "b.tif", tmp_path / "unnamed")
    (tmp_path / "link.rsc").symlink_to("c.img")
    (tmp_path / "link.tif").symlink_to("z.zip")
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset/>")
    (tmp_path / "bare.raw").write_bytes(PIXELS.tobytes())
    zarr.save_array(tmp_path / "s.zarr", PIXELS)
    return tmp_path


@pytest.mark.parametrize(
    "name",
    [
        "b.tif",
        "c.img",
        "d.npy",
        "z.zip",
        "bundle",
        "unnamed",
        "link.rsc",
        "a.tif.aux.xml",
        "bare.raw",
        "s.zarr/c/0/0/0",
    ],
)
def test_imagery_is_known_by_its_content_or_its_name(folder, name):
    with pytest.raises(UsageError, match="would be lost"):
        check_destination(folder / name, [folder / "a.tif"])


@pytest.mark.parametrize(
    "arguments",
    [
        ("compress", *LOSSLESS, "z.zip/a.tif", "z.zip"),
        ("compress", *LOSSLESS, "a.tif", "b.tif"),
        ("decompress", "x.rsc", "link.tif"),
        ("train", "multirate", "--dataset", "a.tif", "--out", "a.tif"),
        ("train", "multirate:weights=w.bin", "--fine-tune", "--dataset", "a.tif", "--out", "w.bin"),
        ("export", "multirate:weights=w.bin", "--out", "w.bin"),
    ],
    ids=" ".join,
)
def test_a_command_refuses_and_the_file_survives(cli, folder, arguments):
    shutil.copy(shipped("multirate-v2"), folder / "w.bin")
    before = (folder / arguments[-1]).read_bytes()
    done = cli(*arguments)
    assert (done.returncode, (folder / arguments[-1]).read_bytes()) == (2, before)
    assert "name another file to write" in " ".join(done.stderr.split())


def test_earlier_outputs_are_replaced_and_any_number_of_workers_will_do(cli, folder):
    (folder / "c.rsc").write_text("an earlier file")
    for _ in range(2):
        assert cli("compress", *LOSSLESS, "--workers", 10**7, "c.img", "c.rsc").returncode == 0
    assert cli("decompress", "--workers", 10**7, "c.rsc", "d.npy").returncode == 0
