import json

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import harness
from harness.synthetic import terrain
from harness_codecs import Layout
from harness_datasets import read_scene, write_image

CUBE = terrain(Layout((2, 64, 80), np.dtype("uint16"), 12))


@pytest.fixture(autouse=True)
def original(tmp_path):
    write_image(tmp_path / "in.tif", CUBE)


def test_compress_decompress_and_score_agree_with_eval(cli, tmp_path):
    assert cli("compress", "--codec", "jpeg2000", "--rate", 2, "in.tif", "x.rsc").returncode == 0
    assert cli("decompress", "x.rsc", "out.npy").returncode == 0
    scores = json.loads(cli("score", "in.tif", "out.npy", "--bit-depth", 12, "--json").stdout)
    row = harness.evaluate("jpeg2000", CUBE, [2], bit_depth=12).iloc[0]
    assert 0 < (tmp_path / "x.rsc").stat().st_size - row.bytes < 150
    decoded = np.load(tmp_path / "out.npy")
    assert scores["psnr"] == pytest.approx(peak_signal_noise_ratio(CUBE, decoded, data_range=4095))
    assert scores["psnr"] == pytest.approx(row.psnr, abs=0.01)


@pytest.mark.parametrize(("fill", "dtype"), [(0, "uint16"), (np.nan, "float32")])
def test_fill_comes_back_exactly_where_it_was(cli, tmp_path, fill, dtype):
    cube = (CUBE / 64 + 1).astype(dtype)
    cube[:, 10:30] = fill
    np.save(tmp_path / "in.npy", cube)
    cli("compress", "--codec", "jpeg", "--quality", 30, "--fill", fill, "in.npy", "x.rsc")
    cli("decompress", "x.rsc", "out.npy")
    assert np.array_equal(np.load(tmp_path / "out.npy") > 0, cube > 0)


def test_a_file_decodes_only_with_the_codec_options_and_weights_that_made_it(cli, plugin, tmp_path):
    for name in "a.bin", "b.bin":
        (tmp_path / name).write_text(name)
    made_by = plugin("Faulty:fault=a.bin")
    cli("compress", "--codec", made_by, "--quality", 0, "in.tif", "x.rsc")
    for codec, cause in [
        ([], "give --codec"),
        (["--codec", "jpeg"], "not jpeg"),
        (["--codec", plugin("Faulty:fault=b.bin")], "other weights"),
        (["--codec", f"{made_by},stage=decode"], "the same options"),
    ]:
        done = cli("decompress", "x.rsc", "out.tif", *codec)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out.tif").exists()
    cli("decompress", "x.rsc", "out.tif", "--codec", made_by)
    assert np.array_equal(read_scene(tmp_path / "out.tif").pixels, CUBE)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["decompress", "in.tif", "out.tif"], "not written by `harness compress`"),
        (["decompress", "absent.rsc", "out.tif"], "cannot read absent.rsc"),
        (["compress", "--codec", "jpeg", "in.tif", "x.rsc"], "give --rate or --quality"),
        (["compress", "--codec", "jpeg", "--rate", 1, "in.tif", "in.tif"], "is the input"),
        (["compress", "--codec", "jpeg", "--rate", 1, "in.tif", "no/x.rsc"], "no folder"),
        (["compress", "--codec", "webp", "--rate", 1, "in.tif", "x.rsc"], "takes 8 bits"),
        (["score", "in.tif", "small.tif"], "is 1 x 64 x 80"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(cli, tmp_path, arguments, cause):
    write_image(tmp_path / "small.tif", CUBE[:1])
    done = cli(*arguments)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert np.array_equal(read_scene(tmp_path / "in.tif").pixels, CUBE)


def test_complexity_reaches_the_command_and_the_result_file(cli, plugin, tmp_path):
    counted = json.loads(cli("complexity", plugin("WithNetworks"), "--json").stdout)
    expected = {
        "parameters": 80 + 26,
        "encoder_parameters": 80,
        "encoder_maccs_per_pixel": 8 * 9 / 4,
        "decoder_maccs_per_pixel": 25,
    }
    assert counted.items() >= expected.items()
    codecs = [plugin("WithNetworks"), plugin("WithNetworks:fourier=true"), "lerc"]
    harness.evaluate(codecs, CUBE, quality=[1], out=tmp_path, track=False, workers=1)
    records = [json.loads(file.read_text())["codec"] for file in tmp_path.glob("results/*.json")]
    costs = {record["spec"]: record["cost"] for record in records}
    assert costs[codecs[0]].items() >= expected.items()
    assert costs[codecs[1]] is costs["lerc"] is None
