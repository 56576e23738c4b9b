import io

import numpy as np
import pytest
import torch
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.learned import Start, tiling
from harness_codecs.learned.patches import Picture
from harness_codecs.learned.training import Budget, Training
from harness_codecs.methods.cameras.cnn_jpeg.codec import CnnJpeg
from harness_codecs.methods.cameras.cnn_jpeg.jpeg_proxy import jpeg_proxy
from harness_codecs.methods.cameras.cnn_jpeg.network import Network
from harness_codecs.methods.cameras.colour import to_pixels, to_tensor
from harness_metrics.cost import count_cost


@pytest.fixture(scope="module")
def codec():
    return load_codec("cnn-jpeg")


@pytest.fixture(scope="module", params=["colour", "grey"])
def photo(request):
    """Neither was trained on."""
    return (
        np.moveaxis(data.astronaut(), -1, 0) if request.param == "colour" else data.camera()[None]
    )


def round_trip(codec, pixels, *, quality=None, bps=None):
    layout = Layout.of(pixels)
    stream = (
        codec.encode_at_rate(pixels, layout, bps) if bps else codec.encode(pixels, layout, quality)
    )
    return 8 * len(stream) / pixels.size, codec.decode(stream, layout)


def bicubic(pixels, side):
    bands = [
        Image.fromarray(band).resize((side, side), Image.Resampling.BICUBIC) for band in pixels
    ]
    return np.array(bands)


def test_the_thesis_network_has_the_thesis_counts():
    network = Network(Network.architectures["paper"])
    kernels = [each.shape for each in network.decoder.parameters() if each.dim() == 4]
    norms = [each for each in network.decoder.modules() if isinstance(each, torch.nn.BatchNorm2d)]
    assert sum(each.numel() for each in network.encoder.parameters()) == 40_320
    assert kernels == [(64, 3, 3, 3), *[(64, 64, 3, 3)] * 18, (3, 64, 3, 3)]
    assert len(norms) == 18


def test_the_shipped_encoder_is_the_thesis_encoder(codec):
    cost = count_cost(codec.networks(32, 32).encode)
    assert sum(each.numel() for each in cost.parameters) == 40_320
    assert cost.maccs / 32**2 == 9 * (3 * 64 + 64 * 64 / 4 + 64 * 3 / 4)


def test_beats_jpeg_and_bicubic_resampling_of_the_same_size(codec, photo):
    jpeg = load_codec("jpeg")
    bps, restored = round_trip(codec, photo, quality=50)
    _, plain = round_trip(jpeg, photo, bps=bps)
    _, small = round_trip(jpeg, bicubic(photo, 256), bps=4 * bps)
    assert psnr(photo, restored) > psnr(photo, plain) + 0.5
    assert psnr(photo, restored) > psnr(photo, bicubic(small, 512)) + 0.3


@pytest.mark.parametrize("inner", ["jpeg", "jpeg2000", "jpegxl", "webp"])
def test_meets_a_rate_with_each_inner_codec(inner, photo):
    pixels = photo[:, :256, 128:384]
    bps, restored = round_trip(load_codec(f"cnn-jpeg:inner={inner}"), pixels, bps=0.6 / len(pixels))
    assert bps == pytest.approx(0.6 / len(pixels), rel=0.05)
    assert psnr(pixels, restored) > 27


def test_the_stream_opens_as_a_half_size_preview(codec, photo):
    pixels = photo[:, :101, :64]
    preview = Image.open(io.BytesIO(codec.encode(pixels, Layout.of(pixels), 50)))
    assert np.array(preview).shape[:2] == (51, 32)


def test_tiles_leave_no_seams(codec, monkeypatch):
    pixels = terrain(layout := Layout((3, 131, 150), np.dtype("uint8"), 8))
    compact = codec.coder.shrink(pixels)
    whole = codec.coder.restore(compact, layout)
    monkeypatch.setattr(tiling, "TILE", 4)
    np.testing.assert_allclose(codec.coder.shrink(pixels).astype(int), compact, atol=1)
    assert np.mean(codec.coder.restore(compact, layout) != whole) < 1e-3


@pytest.mark.parametrize(
    ("ending", "message"), [(b"\x01\0\0", "weights=FILE"), (b"\x09\0\0", "format 9")]
)
def test_a_stream_of_other_weights_or_a_later_format_is_refused(codec, ending, message):
    pixels = np.zeros((1, 8, 8), np.uint8)
    stream = codec.encode(pixels, layout := Layout.of(pixels), 50)
    with pytest.raises(CodecError, match=message):
        codec.decode(stream[:-3] + ending, layout)


@pytest.mark.parametrize("quality", [20, 50, 85])
def test_the_proxy_gives_about_libjpegs_picture_and_size(quality):
    pixels = np.moveaxis(data.astronaut()[::2, ::2], -1, 0)
    bps, real = round_trip(load_codec("jpeg"), pixels, quality=quality)
    x, bits = jpeg_proxy(to_tensor(pixels), [quality])
    assert psnr(real, to_pixels(x, Layout.of(pixels))) > psnr(real, pixels) + 6
    assert float(bits) / pixels.size == pytest.approx(bps, rel=0.2)


def test_the_networks_take_turns_and_a_run_resumes_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("harness_codecs.methods.cameras.cnn_jpeg.recipe.TURN_STEPS", 3)
    monkeypatch.setattr("harness_codecs.learned.training.VALIDATION_BATCHES", 1)
    corpus = [[Picture.of(np.moveaxis(data.chelsea(), -1, 0))]]

    def start(name):
        torch.manual_seed(0)
        recipe = CnnJpeg.recipe(Start())
        return Training(recipe, corpus, seed=0, checkpoint=tmp_path / name, setup="")

    def weights(training):
        parts = training.recipe.network.encoder, training.recipe.network.decoder
        return [torch.cat([each.detach().flatten() for each in p.parameters()]) for p in parts]

    unbroken, history = start("unbroken"), []
    for progress in unbroken.run(Budget(steps=8)):
        history.append(weights(unbroken))
        if progress.step == 4:
            unbroken.save_checkpoint()
            unbroken.checkpoint.rename(tmp_path / "stopped")
    changed = [
        [not a.equal(b) for a, b in zip(history[i], history[i + 3], strict=True)] for i in (0, 3)
    ]
    assert changed == [[False, True], [True, False]]

    resumed = start("stopped")
    assert [progress.step for progress in resumed.run(Budget(steps=8))] == [4, 5, 6, 7, 8]
    assert all(map(torch.equal, weights(resumed), history[-1]))


def test_harness_train_makes_weights_that_code(cli, tmp_path):
    np.save(tmp_path / "small.npy", pixels := data.camera()[None, 100:140, 200:250])
    done = cli(
        "train", "cnn-jpeg", "--dataset", "small.npy", "--steps", 3, "--out", "w", "--no-track"
    )
    assert done.returncode == 0, done.stderr
    trained = CnnJpeg(weights=tmp_path / "w")
    assert len(trained.training_scenes()) == 1
    assert psnr(pixels, round_trip(trained, pixels, quality=90)[1]) > 25
