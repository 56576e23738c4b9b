"""Chains, filters and references, from the command to the result file."""

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import harness
from harness.errors import UsageError
from harness.gate.reproduction import conditions_of
from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.benchmark import read_benchmark
from harness.run.conditions import Conditions
from harness.synthetic import speckled, terrain
from harness.tools.archive.compress import compress
from harness.tools.archive.decompress import decompress
from harness_codecs import Codec, Layout
from harness_codecs.core.container import read_container
from harness_datasets import Scene
from harness_leaderboard import read_results
from harness_leaderboard.kinds import make_boards
from harness_leaderboard.ranking.marks import Mark

CLEAN = terrain(Layout((1, 64, 64), np.uint16, 12), span=(1000, 1100))
COMPLEX = speckled(Layout((1, 96, 96), np.complex64, None))
QUIETLY = Limits(), 1, lambda *_: None  # one worker, and no progress


def test_denoising_is_scored_against_the_clean_scene(plugin, tmp_path):
    class Trained(Codec):
        def encode(self, pixels, layout, quality):
            return pixels.tobytes()

        def decode(self, data, layout):
            return np.frombuffer(data, layout.dtype).reshape(layout.shape)

        def error_bound(self, layout, quality):
            return 0

        def training_scenes(self):
            return {clean_hash}

    clean_hash, blur = Scene("clean", CLEAN, 12).content_hash, plugin("Blur:pause=0.2")
    np.save(file := tmp_path / "clean.npy", CLEAN)
    codecs = [Trained, blur, f"jpeg2000+{blur}"]
    frame = harness.evaluate(
        codecs,
        "pleiades-noisy",
        [3, 4],
        data=file,
        noise="a=9",
        workers=1,
        out=tmp_path,
        track=False,
    )
    copy, alone, _, chain = frame.itertuples()
    assert (copy.status, copy.lossless, copy.seen_in_training) == ("ok", True, True)
    assert copy.psnr == pytest.approx(10 * np.log10(4095**2 / (81 + 0.1 * CLEAN.mean())), abs=0.2)
    assert min(alone.psnr, chain.psnr) > copy.psnr + 5
    assert np.isnan([alone.bytes, alone.bps, alone.target_bps]).all()
    assert chain.decode_s > 0.2

    results = {each.codec.name: each for each in read_results([tmp_path])}
    assert results["jpeg2000+Blur"].codec.options == {"Blur.pause": "0.2"}
    assert conditions_of(results["Blur"], Conditions(data=str(file))).noise == "a=9,b=0.1,seed=0"
    (board,) = make_boards(list(results.values()))
    assert [(e.rank, e.marks) for e in board.entries if e.spec == blur] == [(None, (Mark.NO_RATE,))]


def test_a_despeckling_cascade_gives_amplitude_from_a_file_as_in_an_evaluation(plugin, tmp_path):
    spec, clean = f"{plugin('Multilook')}+log+jpeg2000", np.abs(COMPLEX) * 0.9 + 0.2
    (row,) = harness.evaluate(spec, COMPLEX, [1], reference=clean, workers=1).itertuples()
    source, file, back = (tmp_path / name for name in ("a.npy", "a.rsc", "back.npy"))
    np.save(source, COMPLEX)
    compress(source, file, PortableCodec.to(spec), Conditions(rates=[1]), *QUIETLY)
    decompress(file, back, spec, "cpu", *QUIETLY)
    with file.open("rb") as opened:
        _, [tile] = read_container(opened)
    image = np.load(back).reshape(COMPLEX.shape)
    assert image.dtype == np.float32
    assert row.bps == 8 * len(tile.stream) / COMPLEX.size == pytest.approx(1, abs=0.06)
    assert row.psnr == pytest.approx(peak_signal_noise_ratio(clean, image, data_range=clean.max()))
    with pytest.raises(UsageError, match="give --codec"):
        decompress(file, back, None, "cpu", *QUIETLY)


def test_a_filter_can_refuse_an_image_and_makes_no_file(plugin, tmp_path):
    (row,) = harness.evaluate(plugin("Multilook"), CLEAN, workers=1).itertuples()
    assert (row.status, row.reason) == ("unsupported", "it needs complex data")
    np.save(source := tmp_path / "a.npy", CLEAN)
    given = PortableCodec.to("log"), Conditions()
    with pytest.raises(UsageError, match="add a codec"):
        compress(source, tmp_path / "a.rsc", *given, *QUIETLY)
    assert list(tmp_path.iterdir()) == [source]


def test_a_benchmark_file_finds_the_reference_beside_it(tmp_path):
    np.save(tmp_path / "noisy.npy", CLEAN + 1)
    np.save(tmp_path / "clean.npy", CLEAN)
    (file := tmp_path / "benchmark.toml").write_text(
        'version = 1\ncodecs = ["log+jpeg"]\n'
        'datasets = [{ name = "noisy.npy", reference = "clean.npy" }]'
    )
    (evaluation,) = read_benchmark(file, "cpu")
    assert np.array_equal(evaluation.conditions.open().sources[0].read().reference, CLEAN)


def test_a_benchmark_may_list_its_codecs_only_in_its_datasets(tmp_path):
    (file := tmp_path / "b.toml").write_text('datasets = [{ name = "aviris", codecs = ["jpeg"] }]')
    assert [codec.label for codec in read_benchmark(file, "cpu")[0].codecs] == ["jpeg"]
    file.write_text('datasets = [{ name = "aviris", codecs = ["jpeg"] }, "kodak"]')
    with pytest.raises(ValueError, match="kodak has no codecs"):
        read_benchmark(file, "cpu")
