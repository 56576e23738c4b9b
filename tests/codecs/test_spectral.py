from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.ndimage import convolve1d
from skimage.data import camera, grass

from harness.isolation.cost import count
from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.core import envelope
from harness_codecs.core.range_coder import Channel
from harness_codecs.learned import Start
from harness_codecs.learned.patches import Picture
from harness_codecs.learned.training import Budget, Training
from harness_codecs.methods.spectral import blocks, lattice, model, restoration, trellis, wavelet
from harness_codecs.methods.spectral.basis import Basis, Spectrum
from harness_codecs.methods.spectral.codec import Spectral
from harness_codecs.methods.spectral.coder import Encoder
from harness_codecs.methods.spectral.components import ComponentCoder
from harness_codecs.methods.spectral.restoration_network import RestorationNetwork
from harness_datasets import open_dataset
from harness_metrics import psnr

NAMES = "klt-jpeg2000", "spectral"
CUBE = terrain(Layout((20, 40, 48), np.dtype("uint16"), 12))


@pytest.fixture(scope="module")
def spectral():
    return load_codec("spectral")


@pytest.fixture(scope="module")
def pines():
    return open_dataset("aviris", split="sample").sources[0].read().pixels


def round_trip(codec, pixels, *, bps=None, quality=None):
    layout = Layout.of(pixels)
    if bps is None:
        data = codec.encode(pixels, layout, quality)
    else:
        data = codec.encode_at_rate(pixels, layout, bps)
    return 8 * len(data) / pixels.size, codec.decode(data, layout)


def rms(one, other):
    return np.sqrt(np.mean((one.astype(float) - other) ** 2))


@given(st.lists(st.integers(-(2**38), 2**38) | st.integers(-3, 3)), arrays.arrays(bool, (2, 3, 5)))
def test_the_range_coder_returns_what_it_was_given(values, masks):
    encoder = Channel()
    encoder.series("any", values)
    encoder.masks(masks)
    decoder = Channel(encoder.finish())
    assert decoder.series("any", [0] * len(values)).tolist() == values
    assert np.array_equal(decoder.masks(np.zeros_like(masks)), masks)


def test_the_trellis_comes_within_half_a_decibel_of_shannons_bound_for_a_gaussian(spectral):
    source = np.rint(np.random.default_rng(0).normal(0, 6 * trellis.STEP, 50_000)).astype(int)
    scale = trellis.UNIT_SCALE + int(trellis.SCALES_PER_OCTAVE * np.log2(6))
    classes = np.full(len(source), trellis.SHAPES * scale + trellis.SHAPES - 1)
    counts, channel = spectral.coder.counts.copy(), Channel()
    indices = trellis.quantise(source, classes, trellis.lengths(counts), 0.36)
    error = rms(source, trellis.STEP * trellis.code(channel, counts, classes, indices))
    bound = source.std() * 2 ** (-8 * len(channel.finish()) / len(source))
    assert 0 < 20 * np.log10(error / bound) < 0.5  # no scalar quantiser gets within 1.5


def test_the_wavelet_has_the_low_pass_filter_of_jpeg_2000_and_inverts():
    half = [0.026748757, -0.016864118, -0.078223267, 0.266864118]
    taps, image = [*half, 0.602949018, *half[::-1]], CUBE[0, :37].astype(np.int64) << 8
    low = convolve1d(convolve1d(image / 1, taps, 0, mode="mirror"), taps, 1, mode="mirror")
    coefficients = wavelet.analyse(image)
    np.testing.assert_allclose(coefficients[::2, ::2], 1.9659 * low[::2, ::2], rtol=2e-3)
    assert rms(wavelet.synthesise(coefficients), image) < 2


def test_passes_cover_a_level_and_look_only_at_what_is_known():
    is_known = np.zeros((13, 18), bool)
    is_known[::2, ::2] = True
    for each in lattice.passes(np.arange(is_known.size).reshape(is_known.shape)):
        assert is_known.flat[each.neighbours].all()
        assert not is_known.flat[each.positions].any()
        is_known.flat[each.positions] = True
    assert is_known.all()


@pytest.mark.parametrize("step", [1, 30, 300])
def test_a_basis_is_orthonormal_at_any_precision_and_finds_the_first_eigenvector(step):
    Basis.fit(Spectrum.of(CUBE), step).write(channel := Channel())
    matrix = Basis.read(Channel(channel.finish()), len(CUBE)).matrix()
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-12)
    first = np.linalg.eigh(np.cov(CUBE.reshape(len(CUBE), -1)))[1][:, -1]
    assert abs(first @ matrix[0]) > 0.999


def test_the_networks_are_exact_at_their_largest_sums():
    rng = np.random.default_rng(0)
    stored = {key: rng.integers(990, 1100, shape) for key, shape in model.SHAPES.items()}
    stored["weights.0"] = rng.integers(-900, 1100, model.SHAPES["weights.0"])
    features = exact = rng.integers(-48, 256, (200, model.FEATURES))
    for at in range(3):
        weights, biases = (stored[f"{key}.{at}"][0].clip(max=1000) for key in ("weights", "biases"))
        sums = exact @ weights + 256 * biases
        exact = ((sums + 128) >> 8).clip(0, 511)
    assert sums.max() > 0.95 * 2**24
    assert np.array_equal(model.Model.of(stored).run(0, features.astype(np.float32)), sums)


@settings(max_examples=25)
@given(
    arrays.arrays(
        st.sampled_from(["uint8", "int8", "uint16", "int16"]),
        arrays.array_shapes(min_dims=3, max_dims=3, max_side=18),
    )
)
def test_any_array_comes_back_at_the_best_quality(spectral, pixels):
    assert rms(round_trip(spectral, pixels, quality=100)[1], pixels) < 0.5


@pytest.mark.parametrize(("bps", "reference"), [(0.1, 58.56), (1, 70.76)])
def test_the_baseline_beats_a_klt_with_a_float16_basis(pines, bps, reference):
    reached, decoded = round_trip(load_codec("klt-jpeg2000"), pines, bps=bps)
    assert reached == pytest.approx(bps, rel=0.01)
    assert psnr(pines, decoded, 65535) > reference


def test_spectral_meets_its_rate_and_beats_the_baseline(spectral, pines):
    cube = pines[:, :80, :80]
    reached, decoded = round_trip(spectral, cube, bps=0.25)
    assert reached == pytest.approx(0.25, rel=0.02)
    baseline = round_trip(load_codec("klt-jpeg2000"), cube, bps=1.05 * reached)[1]
    assert rms(decoded, cube) < rms(baseline, cube)


@pytest.mark.parametrize("slant", [0, 1])
def test_fill_comes_back_exactly_and_saves_bits(spectral, slant):
    whole = terrain(Layout((3, 96, 96), np.dtype("int16"), 12))
    band, row, column = np.indices(whole.shape)
    is_fill = column + row // 3 + slant * band < 60
    cut = np.where(is_fill, np.int16(-9999), whole)
    (bps, decoded), (whole_bps, plain) = (round_trip(spectral, x, quality=60) for x in (cut, whole))
    assert np.array_equal(decoded == -9999, is_fill)
    assert bps < 0.8 * whole_bps
    assert rms(decoded[~is_fill], whole[~is_fill]) < 1.2 * rms(plain, whole)


def test_repeated_pixels_are_nearly_free(spectral):
    stretched = CUBE[:, :, np.arange(64) * 3 // 4]
    (bps, _), (more, decoded) = (round_trip(spectral, x, quality=80) for x in (CUBE, stretched))
    assert more * stretched.size < 1.08 * bps * CUBE.size
    assert np.array_equal(decoded[:, :, 0::4], decoded[:, :, 1::4])


def test_without_its_search_for_repeats_they_cost_bits(spectral):
    stretched, control = CUBE[:, :, np.arange(64) * 3 // 4], load_codec("spectral:repeats=false")
    (bps, _), (more, _) = (round_trip(each, stretched, quality=80) for each in (spectral, control))
    assert more > 1.1 * bps


def test_a_cube_of_many_blocks_is_as_good_as_one_block(spectral, monkeypatch):
    whole = round_trip(spectral, CUBE, quality=70)[1]
    monkeypatch.setattr(blocks, "MAX_BANDS", 12)
    monkeypatch.setattr(blocks, "MAX_SIDE", 30)
    assert len(list(blocks.cut(CUBE.shape))) == 8
    assert rms(round_trip(spectral, CUBE, quality=70)[1], CUBE) < 1.2 * rms(whole, CUBE)


@pytest.mark.parametrize("name", NAMES)
def test_more_bands_than_one_transform_takes(name):
    cube = np.outer(np.linspace(1, 3, 520), CUBE[0, :6, :6]).reshape(-1, 6, 6).astype("uint16")
    codec = load_codec(name)
    assert rms(round_trip(codec, cube, quality=codec.quality.at(0.7))[1], cube) < 2


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_stream_is_refused(name):
    codec, layout = load_codec(name), Layout.of(CUBE)
    data = codec.encode_at_rate(CUBE, layout, 0.5)
    flipped = data[:90] + bytes([data[90] ^ 1]) + data[91:]
    early = data[:1] + bytes([data[1] ^ 1]) + data[2:]  # where `spectral` names its weights
    for damaged in b"", data[:4], data[:-1], data + b"\1", flipped, early:
        with pytest.raises(CodecError, match=r"damaged|truncated"):
            codec.decode(damaged, layout)
    with pytest.raises(CodecError, match="upgrade"):
        codec.decode(b"\x09" + data[1:], layout)
    with pytest.raises(CodecError, match="damaged"):
        codec.decode(data, replace(layout, shape=(20, 400, 480)))


@given(st.binary(min_size=2, max_size=300))
def test_any_bytes_with_a_right_checksum_give_an_image_or_an_error(spectral, body):
    layout = Layout((2, 9, 7), np.dtype("uint8"), 8)
    stream = envelope.wrap(spectral.stamp[1:] + body, version=spectral.stream_version)
    try:
        shape = spectral.decode(stream, layout).shape
    except CodecError:
        return
    assert shape == layout.shape


def test_a_stored_stream_decodes(spectral):
    band, row, column = np.indices((3, 12, 14))
    pixels = ((band + 2) * (row * column % 23 + 4 * row) + band * column).astype("uint8")
    stream = bytes.fromhex(
        "013e33332307c934335e49c2ed1597d35f287ac9c00d04bbc2541f63af8736f88f584a075f48be8c03d6234a"
        "a04b6e48190bb22d58759b1477d8680510c797de69bd4696ca20560955513a97be8a0a5b3c8c457b8532604f"
        "48675f736fedc331ce12e6438d476fa68a9a9acc44c48c532da63124f8905ae59ebe8620046fb92b5795a594"
        "206a7ef94bc37f90b996297059e30782a7d67ccb580fdfc92188c431dd8f17d7318b59c36623dc1b956ab8f9"
        "3a1a8d09cc0fccbe98fbecf2ddac3e86b4d81a658c2fdc5173ecc12804a282ba928391d49f7c16f402"
    )
    assert rms(spectral.decode(stream, Layout.of(pixels)), pixels) < 1.5


def test_a_stream_of_version_2_decodes_with_no_bound_on_adaptive_weights(spectral):
    at = np.arange(192).reshape(3, 8, 8)
    pixels = (at**3 * 16 % 251 // 200 * 200 + at**2 % 5).astype("uint8")
    stream = bytes.fromhex(
        "02e24a9a190301ea5afa90ead722acc405329d0e9c30056a4e11a858bb585af88c45d2c516ee445846bf799a"
        "a3f4a71c6a53fffffffffffff82730b2cc36d2108c2bed45390dfd3f1b935e0fd1d34ffba15ffd8253c458b3"
        "c5ba8fcdd1d640fea3b14ba789b57b4655120036bbe227f0edeca3c9a3fffff74208f6d921cd91045b1bee2a"
        "48c62908435dfadc4c0b868019bf55f4197f54afad37e40a378386c6db345bcb78d98117a524af4626020031"
        "d1f6752b2f8f584908c18a803c4907f370e7df72ffff07068c58d503fcd2b5bfffff9b43512e0fc02ad4514e"
        "6e40b044983a558248cf711be317c85edcc68f7af0e3e354938b0a27be8d5d3c"
    )
    assert rms(spectral.decode(stream, Layout.of(pixels)), pixels) < 1


def test_a_stored_stream_with_trimmed_steps_decodes(spectral):
    at = np.arange(96 * 96).reshape(1, 96, 96)
    pixels = (at // 100 + 150 * (at % 3001 == 777)).astype("uint8")
    stream = bytes.fromhex(
        "04e24aae2c03016fc434d7e84c9005517c2b2aa1feec325b869db5fdb87abaadb9bb4bb3d31c848619772e2d"
        "174ae87ee23f761d2a8beecb55c3f312d51b8910d92d714e2dbfee8ce05b49e066028f0d0737390a635e9e24"
        "9b0fa8ddfad4ab7c0e02005cb0f1ac1863cdac783950bcbf10ea46bb7318fc819439f6ba2b3f3bad74a7e4fe"
        "d6cf067dd35146e4e0a20bf8bb19fd0cdec4bd6c"
    )
    assert rms(spectral.decode(stream, Layout.of(pixels)), pixels) < 0.78


def test_prediction_stays_stable_over_hundreds_of_components(spectral, shared, monkeypatch):
    """Unbounded weights ran away on this cube, whose weak components then cost five times more."""
    monkeypatch.setenv("HARNESS_DATA", str(shared / "data"))
    cube = open_dataset("aviris", split="train").sources[5].read().pixels
    components = blocks.write_side(channel := Channel(), blocks.Block.of(cube), 1.9)
    coder = ComponentCoder(channel, spectral.coder, spectral.coder.counts.copy(), components.labels)
    for image in components.images:
        coder.write(image, components.wavelet_below)
        assert coder.surprises.mean() < 2 * np.abs(image).mean()
    assert coder.count == 200


@pytest.mark.parametrize(
    ("is_one_band", "error"), [(False, 0.85), (False, 1.15), (True, 0.94), (True, 1.06)]
)
def test_a_wrong_step_is_made_up_for_with_little_loss(
    spectral, pines, is_one_band, error, monkeypatch
):
    mosaic = np.block([[pines[20:21], pines[50:51]], [pines[120:121], pines[170:171]]])
    cube, estimate = mosaic if is_one_band else pines[:, :80, :80], Encoder._estimated_step
    bps, decoded = round_trip(spectral, cube, bps=1)
    monkeypatch.setattr(f"{Encoder.__module__}.search_rate", None)  # one encoding must do

    def misjudged(*given):
        step, expected = estimate(*given)
        return error * step, expected

    monkeypatch.setattr(Encoder, "_estimated_step", misjudged)
    reached, steered = round_trip(spectral, cube, bps=1)
    assert reached == pytest.approx(1, rel=0.02)
    assert rms(steered, cube) * 2 ** (reached - bps) < 1.03 * rms(decoded, cube)


def test_the_cost_is_that_of_the_layers(spectral):
    cost = count(spectral)
    context, restorer = 32 * 32 + 32 * 32 + 32 * 20, 2 * 9 * 32 * (16 + 8 * 32 + 4) / 4
    assert cost["figures"]["encoder_maccs_per_pixel"] == pytest.approx(context, abs=1)
    assert cost["figures"]["decoder_maccs_per_pixel"] == pytest.approx(context + restorer, abs=1)
    assert not cost["uncounted"]


@pytest.mark.parametrize("shape", [(22, 30), (2, 2), (16, 250)])  # the last has two runs of tiles
def test_the_restorer_computes_what_torch_does(spectral, shape):
    image, surprises = np.random.default_rng(0).normal(0, 3, (2, *shape))
    inputs = torch.from_numpy(restoration.inputs_of(image, surprises)).movedim(2, 0)[None]
    errors = torch.pixel_shuffle(RestorationNetwork.load(spectral.weights)(inputs), 2)[0, 0]
    restored = spectral.coder.restorer.restored(image, surprises)
    np.testing.assert_allclose(image - restored, errors.detach(), atol=1e-4)


def test_restoration_lowers_the_error_of_a_photograph_at_no_cost_in_bits(spectral):
    photograph = camera()[None, 100:301, 150:351].copy()
    plain = load_codec("spectral:restore=false")
    (bps, restored), (same, decoded) = (
        round_trip(c, photograph, quality=30) for c in (spectral, plain)
    )
    assert bps == same
    assert rms(restored, photograph) < 0.98 * rms(decoded, photograph)


@pytest.mark.parametrize("bps", [0.25, 2])
def test_an_even_scene_meets_a_target_rate_in_one_whole_encoding(spectral, bps, monkeypatch):
    coded, write = [], ComponentCoder.write
    monkeypatch.setattr(
        ComponentCoder, "write", lambda *given: coded.append(given[1].size) or write(*given)
    )
    reached, _ = round_trip(spectral, scene := grass()[None], bps=bps)
    assert reached == pytest.approx(bps, rel=0.02)
    assert sum(coded) < 1.3 * scene.size


def test_training_one_part_keeps_the_other(spectral, tmp_path):
    recipe = Spectral.recipe(Start(spectral.weights), part="restorer", patches=2)
    training = Training(recipe, [[Picture.of(CUBE)]], seed=0, checkpoint=tmp_path / "it", setup="")
    list(training.run(Budget(2)))
    before, after = spectral.weights.arrays(), recipe.arrays()
    changed = {key for key in before if not np.array_equal(before[key], after[key])}
    assert changed == {key for key in before if key.startswith("restorer")}


def test_training_lowers_the_loss_and_its_weights_code(spectral, tmp_path):
    recipe = Spectral.recipe(Start(), patches=6)
    corpus = [[Picture.of(CUBE)]]
    training = Training(recipe, corpus, seed=0, checkpoint=tmp_path / "checkpoint", setup="")
    losses = [each.validation["loss"] for each in training.run(Budget(30)) if each.validation]
    assert losses[-1] < losses[0]
    recipe.save(tmp_path / "weights", "spectral", {})
    trained, layout = Spectral(tmp_path / "weights"), Layout.of(CUBE)
    data = trained.encode(CUBE, layout, 100)
    assert rms(trained.decode(data, layout), CUBE) < 0.5
    with pytest.raises(CodecError, match="needs weights"):
        spectral.decode(data, layout)
