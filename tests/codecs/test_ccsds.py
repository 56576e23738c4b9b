import contextlib
import hashlib
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, Unsupported, load_codec
from harness_codecs.core import block_wavelet
from harness_codecs.core.by_band import ByBand
from harness_codecs.methods.ccsds.ccsds122.codec import Ccsds122
from harness_codecs.methods.ccsds.ccsds123 import low_entropy
from harness_codecs.methods.ccsds.ccsds123.codec import Ccsds123


def generated(shape, dtype, depth, noise=None):
    """Ramps under noise that fades down the rows. All in integers, so alike on any machine."""
    layout = Layout(shape, dtype, depth)
    z, y, x = np.indices(shape)
    random = np.frombuffer(hashlib.shake_128(b"ccsds").digest(2 * z.size), "<u2").reshape(shape)
    grain = random.astype(int) % (noise or 2**depth) >> y * depth // shape[1]
    ramps = (5 * x + 3 * y + x * y // 16) * (z + 4) << depth >> 12
    return layout.cast((ramps + grain) % 2**depth + layout.limits[0]), layout


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def error(pixels, decoded):
    return np.abs(decoded.astype(int) - pixels)


def mse(codec, data, pixels, layout):
    return np.mean(error(pixels, codec.decode(data, layout)) ** 2)


@st.composite
def images(draw):
    dtype = np.dtype(draw(st.sampled_from(["u1", "i1", "u2", "i2"])))
    shape = draw(st.tuples(st.integers(1, 4), st.integers(1, 40), st.integers(1, 40)))
    layout = Layout(shape, dtype, draw(st.integers(1, 8 * dtype.itemsize)))
    random, (low, high) = np.random.default_rng(draw(st.integers(0, 99))), layout.limits
    kinds = [
        random.integers(low, high + 1, shape),
        random.choice([low, high], shape),
        np.full(shape, draw(st.integers(low, high))),
        terrain(layout),
    ]
    return layout.cast(kinds[draw(st.integers(0, 3))]), layout


# The digests are those of what the University of Nebraska's BPE (2008, with A. Kiely's fixes)
# writes for these images: wavelet, blocks in a segment, and rate (0 for every bit plane).
NEBRASKA = [
    (((1, 64, 80), "u2", 12), "integer", 80, 0, "fe1af84b7530a9d1"),
    (((1, 67, 45), "u1", 8), "integer", 16, 0, "1f413969597aea80"),
    (((1, 48, 88), "i2", 16), "integer", 65, 0, "b76ca0e104b9a918"),
    (((1, 17, 17), "u2", 16, 2), "integer", 16, 0, "99eef630388bc9d7"),
    (((1, 64, 64), "i1", 4), "integer", 16, 0, "5c1d7e1fccf4a4c0"),
    (((1, 64, 80), "u2", 12), "integer", 32, 1, "2f7c5a45472a9014"),
    (((1, 64, 80), "u2", 12), "float", 80, 0.5, "86fe89210f00b955"),
    (((1, 48, 88), "i2", 16), "float", 22, 2, "30a78cfd46b748ed"),
]


@pytest.mark.parametrize(("image", "kind", "segment", "bps", "expected"), NEBRASKA)
def test_ccsds122_writes_the_streams_of_the_nebraska_encoder(image, kind, segment, bps, expected):
    (pixels, layout), codec = generated(*image), Ccsds122(kind, segment, fixed_rate=True)
    data = codec.encode_at_rate(pixels, layout, bps) if bps else codec.encode(pixels, layout, 0)
    assert digest(data) == expected


def test_ccsds122_follows_the_nebraska_encoder_where_detail_dwarfs_the_mean():
    ground, _ = generated((1, 32, 32), "i2", 4)
    pixels = (ground + 9000 * (-1) ** np.indices(ground.shape).sum(axis=0)).astype("i2")
    assert digest(Ccsds122("integer").encode(pixels, Layout.of(pixels), 0)) == "24cf81d48bd0bfef"


# What GICI's TER wrote of a generated 12-bit image: wavelet, and the last bit plane.
TER = [
    ("float", 3, "0f790d8b1c9b2762"),
    ("float", 6, "7c79f2c5b40222be"),
    ("float", 9, "df75284d57a50764"),
    ("integer", 3, "61c56c0c007ef7df"),
    ("integer", 6, "ad838b555f4f3149"),
    ("integer", 9, "20b5a511d1d5fbef"),
]


@pytest.mark.parametrize(("kind", "stop", "expected"), TER)
def test_ccsds122_stops_at_a_bit_plane_as_ter_does(shared_file, kind, stop, expected):
    pixels = np.load(shared_file("reference/ccsds122/image.npy"))
    data = Ccsds122(kind).encode(pixels, layout := Layout.of(pixels, 12), stop)
    assert digest(data) == expected
    decoded, stated = Ccsds122().decode_bare(data)
    assert stated == layout
    assert error(pixels, decoded).mean() < 2**stop / 2


def test_the_float_wavelet_inverts_but_for_its_rounding():
    (image,), _ = generated((1, 48, 88), "u2", 12)
    back = block_wavelet.from_blocks(
        block_wavelet.to_blocks(image, False).astype(np.float32), 88, False
    )
    assert np.std(back - image) == pytest.approx(12**-0.5, rel=0.1)


@given(images(), st.sampled_from([16, 17, 1000]))
def test_ccsds122_is_lossless_with_the_integer_wavelet(image, segment):
    (pixels, layout), codec = image, Ccsds122("integer", segment)
    assert codec.error_bound(layout, 0) == 0
    for data in codec.encode(pixels, layout, 0), codec.encode_at_rate(pixels, layout, 1e6):
        assert np.array_equal(codec.decode(data, layout), pixels)


@pytest.mark.parametrize("kind", ["float", "integer"])
def test_ccsds122_decodes_at_every_byte_limit_as_if_cut_there(kind):
    pixels, layout = generated((1, 24, 24), "u1", 6)
    codec, errors = Ccsds122(kind), []
    whole = codec.encode(pixels, layout, 0)
    for limit in range(20, len(whole) + 1):
        data = codec.encode_at_rate(pixels, layout, 8 * limit / layout.samples)
        assert len(data) == limit
        assert np.array_equal(codec.decode(data, layout), codec.decode(whole[:limit], layout))
        errors.append(mse(codec, data, pixels, layout))
    assert (np.diff(errors[::25]) < 0).all()
    assert errors[-1] < 0.2


@given(st.floats(0.3, 5), st.sampled_from([16, 30, 1000]), st.sampled_from(["float", "integer"]))
def test_ccsds122_meets_a_rate_to_the_byte_across_bands_and_segments(bps, segment, kind):
    (pixels, layout), codec = generated((3, 50, 70), "u2", 12), Ccsds122(kind, segment)
    data = codec.encode_at_rate(pixels, layout, bps)
    assert len(data) == round(bps * layout.samples / 8)
    assert mse(codec, data, pixels, layout) < pixels.var()


def test_ccsds122_gives_its_bits_to_the_bands_that_need_them():
    layout = Layout((2, 96, 96), "u2", 12)
    pixels = terrain(layout) >> np.array([0, 5], "u2")[:, None, None]
    shared, fixed = (
        mse(codec, codec.encode_at_rate(pixels, layout, 1), pixels, layout)
        for codec in (Ccsds122(), Ccsds122(fixed_rate=True))
    )
    assert shared < fixed / 2


def test_each_bit_plane_of_ccsds122_about_halves_the_error():
    (pixels, layout), codec = generated((2, 40, 40), "u2", 14), Ccsds122(segment=16)
    errors = [mse(codec, codec.encode(pixels, layout, stop), pixels, layout) for stop in (4, 5, 6)]
    assert np.sqrt(np.divide(errors[1:], errors[:-1])) == pytest.approx([2, 2], abs=0.3)
    assert codec.decode(codec.encode(pixels, layout, 16), layout).mean() == pytest.approx(
        pixels.mean(), rel=0.02
    )


def test_ccsds122_is_within_1_db_of_jpeg2000():
    pixels = terrain(layout := Layout((1, 256, 256), "u2", 12))
    ours, anchor = (
        mse(codec, codec.encode_at_rate(pixels, layout, 1), pixels, layout)
        for codec in map(load_codec, ("ccsds122", "jpeg2000"))
    )
    assert 10 * np.log10(ours / anchor) < 1


# The digests are those of what NTNU's verification model writes for these images, options and
# error limits: with the sample-adaptive coder, then with the hybrid one.
NTNU = [
    (((5, 24, 30), "u2", 12), {}, 0, "86394f9c94c1d542", "8d205cd6d9c4c71e"),
    (((5, 24, 30), "u2", 12), {}, 3, "8f57aa329859b6af", "01b8f7c673eca8a8"),
    (((3, 60, 64), "u2", 16, 2), {"offset": 6}, 4095, "d9c5e442e9947425", "64d3e490089b2587"),
    (
        ((4, 20, 21), "i2", 16),
        {"mode": "reduced", "local_sum": "wide-column"},
        0,
        "072446878ad1c714",
        "723a8d964f141388",
    ),
    (
        ((7, 16, 9), "u1", 8),
        {"local_sum": "narrow-neighbour", "damping": 5},
        2,
        "425c3ef597e1e2a7",
        "abd16224385e708d",
    ),
    (
        ((17, 9, 12), "i2", 14),
        {"prediction_bands": 15, "damping": 3, "offset": 7},
        20,
        "8127568b80b6cadf",
        "0817eae4b0f0530e",
    ),
    (
        ((3, 30, 20), "u1", 4),
        {"prediction_bands": 0, "local_sum": "narrow-column"},
        1,
        "5518fb31e030b794",
        "ec574e1cae7056f9",
    ),
    (((3, 40, 1), "u2", 10), {}, 0, "88565a5615782e81", "7c464f562aee4117"),
]


@pytest.mark.parametrize(("image", "options", "limit", "adaptive", "hybrid"), NTNU)
def test_ccsds123_writes_the_streams_of_ntnus_model(image, options, limit, adaptive, hybrid):
    pixels, layout = generated(*image)
    for coder, expected in ("sample-adaptive", adaptive), ("hybrid", hybrid):
        codec = Ccsds123(coder, **options)
        assert digest(data := codec.encode(pixels, layout, limit)) == expected
        assert error(pixels, codec.decode(data, layout)).max() <= limit


# Every parameter is away from its default, and the register overflows.
UNUSUAL = (
    "ccsds123:limits=0,900,5,77,prediction_bands=2,damping=1,offset=2,resolution=2,"
    "register_bits=32,weight_bits=14,interval_log=4,first_exponent=-6,last_exponent=9,"
    "unary_limit=8,counter_bits=11,first_count_log=8,word_bytes=8"
)


@pytest.mark.parametrize(
    ("more", "expected"),
    [("coder=sample-adaptive,first_k=14", "8f2ac19ab2985c24"), ("order=bsq", "a2e37928d74ff915")],
)
def test_ccsds123_reads_all_its_parameters_from_the_header(more, expected):
    pixels, layout = generated((4, 48, 48), "u2", 16)
    data = load_codec(f"{UNUSUAL},{more}").encode(pixels, layout, 0)
    assert digest(data) == expected  # NTNU's again
    decoded, stated = Ccsds123().decode_bare(data)
    assert stated == layout
    assert error(pixels, decoded).max(axis=(1, 2)).tolist() == [0, 900, 5, 77]


# All parameters were drawn at random, and the digests are NTNU's.
DRAWN = [
    (
        ((6, 12, 13), "u2", 11, 9),
        "coder=hybrid,prediction_bands=3,mode=reduced,local_sum=wide-neighbour,order=bil,"
        "resolution=2,weight_bits=6,interval_log=4,first_exponent=4,unary_limit=10,"
        "first_count_log=4,word_bytes=2,last_exponent=8,register_bits=53,counter_bits=8,limits=72,"
        "1,100,54,55,78,relative_limits=485,128,236,178,137,259,damping=3,offset=2",
        "aac6b29e9e26aa68",
    ),
    (
        ((5, 14, 12), "u2", 13, 9),
        "coder=hybrid,prediction_bands=4,mode=full,local_sum=wide-neighbour,order=bip,resolution=0,"
        "weight_bits=7,interval_log=10,first_exponent=5,unary_limit=26,first_count_log=4,"
        "word_bytes=4,last_exponent=8,register_bits=59,counter_bits=11,relative_limits=114,"
        "damping=0,offset=0,first_total=79098",
        "f422025112fce5ef",
    ),
    (
        ((5, 11, 13), "u2", 12, None),
        "coder=hybrid,prediction_bands=13,mode=full,local_sum=wide-neighbour,order=2,resolution=4,"
        "weight_bits=4,interval_log=4,first_exponent=8,unary_limit=9,first_count_log=4,"
        "word_bytes=7,last_exponent=8,register_bits=57,counter_bits=8,limits=35,208,173,278,323,"
        "damping=9,offset=8,first_total=54896",
        "2697ca0cbbf2a7dc",
    ),
    (
        ((6, 9, 13), "i2", 10, 2),
        "coder=sample-adaptive,prediction_bands=3,mode=reduced,local_sum=wide-column,order=bil,"
        "resolution=4,weight_bits=15,interval_log=7,first_exponent=-5,unary_limit=27,"
        "first_count_log=1,word_bytes=7,last_exponent=-2,register_bits=45,counter_bits=6,"
        "damping=11,first_k=5",
        "ca514e41f4798c76",
    ),
    (
        ((4, 14, 10), "u2", 13, 2),
        "coder=sample-adaptive,prediction_bands=13,mode=full,local_sum=wide-column,order=bip,"
        "resolution=1,weight_bits=12,interval_log=9,first_exponent=7,unary_limit=25,"
        "first_count_log=5,word_bytes=2,last_exponent=7,register_bits=33,counter_bits=8,"
        "limits=3363,3475,2519,2111,relative_limits=60,175,185,238,damping=1,offset=0,"
        "first_k=1",
        "43375acdad8ba54f",
    ),
    (
        ((5, 14, 12), "u2", 11, 9),
        "coder=sample-adaptive,prediction_bands=4,mode=reduced,local_sum=wide-column,order=2,"
        "resolution=3,weight_bits=5,interval_log=4,first_exponent=-3,unary_limit=23,"
        "first_count_log=6,word_bytes=8,last_exponent=5,register_bits=48,counter_bits=9,"
        "relative_limits=105,98,47,116,77,damping=5,offset=5,first_k=4",
        "621ddae0f030933e",
    ),
    (
        ((6, 13, 14), "u2", 15, 9),
        "coder=hybrid,prediction_bands=2,mode=full,local_sum=wide-neighbour,order=bsq,resolution=4,"
        "weight_bits=6,interval_log=4,first_exponent=4,unary_limit=10,first_count_log=5,"
        "word_bytes=1,last_exponent=7,register_bits=52,counter_bits=6,limits=127,"
        "relative_limits=14276,damping=14,offset=15,first_total=548053",
        "475e6a9a4313accf",
    ),
]


@pytest.mark.parametrize(("image", "options", "expected"), DRAWN)
def test_ccsds123_follows_ntnus_model_in_any_order_and_with_any_limits(image, options, expected):
    (pixels, layout), codec = generated(*image), load_codec(f"ccsds123:{options}")
    assert digest(data := codec.encode(pixels, layout, 0)) == expected
    assert error(pixels, Ccsds123().decode(data, layout)).max() <= codec.error_bound(layout, 0)


@pytest.mark.parametrize("coder", ["hybrid", "sample-adaptive"])
@given(image=images(), order=st.sampled_from(["bil", "bip", 2, 3]), data=st.data())
def test_each_band_keeps_its_own_limit_in_any_order(coder, image, order, data):
    pixels, layout = image
    by_band = st.lists(st.integers(0, 40), min_size=layout.bands, max_size=layout.bands)
    limits, relative = data.draw(by_band), data.draw(st.none() | by_band)
    ordered, plain = (
        codec.decode(codec.encode(pixels, layout, 0), layout)
        for codec in (
            Ccsds123(coder, limits=limits, relative_limits=relative, order=each)
            for each in (order, "bsq")
        )
    )
    assert np.array_equal(ordered, plain)
    assert (error(pixels, ordered).max(axis=(1, 2)) <= limits).all()


def test_a_relative_limit_goes_by_the_size_of_a_negative_prediction():
    noise = np.random.default_rng(0).integers(-40, 41, (2, 30, 30))
    pixels = (noise + np.array([-16000, 4000])[:, None, None]).astype("i2")
    codec, layout = load_codec("ccsds123:relative_limits=43,prediction_bands=0"), Layout.of(pixels)
    decoded = codec.decode(codec.encode(pixels, layout, 0), layout)
    assert error(pixels, decoded).max(axis=(1, 2)).tolist() == [43 * 16000 >> 16, 43 * 4000 >> 16]


@given(st.lists(st.integers(0, 3) | st.integers(0, 32767), min_size=1))
def test_listed_limits_read_back_from_their_text(values):
    assert ByBand.of(str(ByBand.of(values))).values == tuple(values)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("limits=1x2", "for 2 bands, not 3"),
        ("register_bits=32", "register_bits of 33 or more"),
        ("coder=sample-adaptive,first_k=11", "first_k of 10 or less"),
        ("first_total=8192", "first_total from 0 to below 2\\^13"),
    ],
)
def test_options_that_do_not_suit_the_image_are_named(options, cause):
    with pytest.raises(Unsupported, match=cause):
        load_codec(f"ccsds123:{options}").encode(*generated((3, 8, 8), "u2", 12), 0)


@pytest.mark.parametrize(
    ("code", "symbols", "word"),
    [
        (0, [4, 4, 12], (13, 0x1FFF)),
        (1, [0, 3, 9], (12, 0x57F)),
        (8, [0] * 9 + [2, 0, 1], (10, 0x27F)),
        (8, [0, 0, 0, 2, 1], (10, 0x3FF)),  # a flush word
        (13, [0, 0, 1], (7, 0b1100001)),
        (15, [0] * 256, (1, 0)),
    ],
)
def test_the_low_entropy_codes_have_the_words_of_annex_b(code, symbols, word):
    node = code
    for symbol in symbols:
        node = low_entropy.CHILD[node, symbol]
    assert (low_entropy.WORD_BITS[node], low_entropy.WORD[node]) == word


@pytest.mark.parametrize("coder", ["hybrid", "sample-adaptive"])
@given(
    image=images(),
    limit=st.integers(0, 5) | st.integers(0, 4095),
    options=st.fixed_dictionaries(
        dict.fromkeys(["prediction_bands", "damping", "offset"], st.integers(0, 15))
        | {"local_sum": st.sampled_from(["wide-neighbour", "narrow-neighbour", "narrow-column"])}
    ),
)
def test_ccsds123_never_exceeds_its_error_limit(coder, image, limit, options):
    (pixels, layout), codec = image, Ccsds123(coder, **options)
    decoded = codec.decode(codec.encode(pixels, layout, limit), layout)
    assert error(pixels, decoded).max() <= codec.error_bound(layout, limit) <= limit


@pytest.mark.parametrize("bps", [0.5, 2, 6])
def test_ccsds123_meets_a_rate_between_two_whole_limits(bps):
    pixels = terrain(layout := Layout((60, 32, 32), "u2", 12))
    data = Ccsds123().encode_at_rate(pixels, layout, bps)
    assert 8 * len(data) / layout.samples == pytest.approx(bps, rel=0.02)


LOSSLESS = ["ccsds122:wavelet=integer,segment=16", "ccsds123", "ccsds123:coder=sample-adaptive"]
both = pytest.mark.parametrize("codec", [*map(load_codec, LOSSLESS)], ids=LOSSLESS)


@both
def test_fill_outside_the_bit_depth_survives(codec):
    pixels, layout = generated((2, 20, 20), "i2", 12)
    pixels[:, :5] = -9999
    assert np.array_equal(codec.decode(codec.encode(pixels, layout, 0), layout), pixels)


@both
@given(
    limit=st.sampled_from([0, 6]),
    damage=st.dictionaries(st.integers(0, 30) | st.integers(0, 9999), st.integers(0, 255)),
)
def test_a_damaged_stream_gives_an_image_or_a_clear_error(codec, limit, damage):
    pixels, layout = generated((2, 40, 33), "u2", 12)
    data = bytearray(codec.encode(pixels, layout, limit))
    for place, byte in damage.items():
        data[place % len(data)] = byte
    with contextlib.suppress(CodecError):
        assert codec.decode(bytes(data), layout).shape == layout.shape
    with contextlib.suppress(CodecError), patch("harness_codecs.core.bare.MAX_SAMPLES", 2**20):
        decoded, stated = codec.decode_bare(bytes(data))
        assert decoded.shape == stated.shape


@both
def test_a_stream_that_does_not_fit_is_refused(codec):
    pixels, layout = generated((3, 40, 33), "u2", 12)
    data = codec.encode(pixels, layout, 0)
    for size in 0, 10, len(data) // 2:
        with pytest.raises(CodecError, match="truncated"):
            codec.decode(data[:size], layout)
    with pytest.raises(CodecError, match="damaged"):
        codec.decode(data + b"more", layout)
    for shape, dtype in ((3, 39, 33), "u2"), ((3, 40, 34), "u2"), (layout.shape, "i2"):
        with pytest.raises(CodecError, match="another size or sample type"):
            codec.decode(data, Layout(shape, dtype, 12))


@pytest.mark.parametrize(
    ("spec", "place", "bit", "feature"),
    [("ccsds122", 16, 0x80, "custom weights"), ("ccsds123", 10, 0x04, "block adaptive")],
)
def test_a_feature_that_is_not_implemented_is_named(spec, place, bit, feature):
    (pixels, layout), codec = generated((1, 20, 20), "u1", 8), load_codec(spec)
    data = bytearray(codec.encode(pixels, layout, 0))
    data[place] |= bit
    with pytest.raises(CodecError, match=feature):
        codec.decode(bytes(data), layout)


@both
def test_an_image_too_wide_for_the_header_is_refused(codec):
    pixels = np.zeros((1, 1, 2**20 + 1), np.uint8)
    with pytest.raises(Unsupported, match="takes at most"):
        codec.encode(pixels, Layout.of(pixels), 0)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ccsds122:segment=15", "16 to 524288 blocks"),
        ("ccsds122:wavelet=haar", "'float' or 'integer'"),
        ("ccsds123:damping=16", "between 0 and 15"),
        ("ccsds123:limits=1,-2", "whole numbers"),
        ("ccsds123:limits=1x99999", "more than 65536 bands"),
        ("ccsds123:limits=1,2,relative_limits=1x3", "different numbers of bands"),
        ("ccsds123:order=0", "bsq, bil, bip"),
        ("ccsds123:first_k=3", "no first_k with the hybrid coder"),
        ("ccsds123:resolution=2,damping=4", "below 2.resolution"),
        ("ccsds123:coder=block-adaptive", "'hybrid' or 'sample-adaptive'"),
    ],
)
def test_a_bad_option_names_its_fault(spec, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(spec)
