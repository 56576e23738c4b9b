"""`compress --raw` and `decompress --raw` exchange the standards' own streams."""

import imagecodecs
import numpy as np
import pytest

from harness.errors import UsageError
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecFault, Limits
from harness.run.conditions import Conditions
from harness.synthetic import terrain
from harness.tools.archive.bare import compress_bare, decompress_bare
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.core.fitting import Setting
from harness_datasets import read_scene

LAYOUT = Layout((3, 21, 30), np.dtype("uint16"), 12)
CUBE = terrain(LAYOUT)
SIGNED = CUBE.astype("i2") - 2048


def test_a_bare_stream_is_the_codecs_own_and_needs_no_options_to_decode(cli, tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    spec = "ccsds123:limits=2,0,5,order=bip"
    made = cli("compress", "--raw", "--codec", spec, "--bit-depth", 12, "cube.npy", "cube.bin")
    assert made.returncode == 0, made.stderr
    assert (tmp_path / "cube.bin").read_bytes() == load_codec(spec).encode(CUBE, LAYOUT, 0)
    assert "--codec ccsds123" in cli("decompress", "--raw", "cube.bin", "back.tif").stderr
    assert cli("decompress", "--raw", "--codec", "ccsds123", "cube.bin", "back.tif").returncode == 0
    back = read_scene(tmp_path / "back.tif")
    assert back.bit_depth == 12
    assert np.abs(back.pixels.astype(int) - CUBE).max(axis=(1, 2)).tolist() == [2, 0, 5]


def test_lossless_takes_the_options_that_it_needs(cli, tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    assert (
        "no lossless setting"
        in cli("compress", "--lossless", "--codec", "jpeg", "cube.npy", "a").stderr
    )
    assert (
        cli("compress", "--raw", "--lossless", "--codec", "ccsds122", "cube.npy", "a").returncode
        == 0
    )
    decoded, _ = load_codec("ccsds122").decode_bare((tmp_path / "a").read_bytes())
    np.testing.assert_array_equal(decoded, CUBE)


@pytest.mark.parametrize("pixels", [CUBE, SIGNED, (CUBE >> 4).astype("u1")], ids=["u2", "i2", "u1"])
@pytest.mark.parametrize(
    ("spec", "quality"),
    [("ccsds123", 0), ("ccsds122:wavelet=integer,segment=16", 0), ("jpeg2000:wavelet=integer", 16)],
)
def test_a_bare_stream_states_its_own_size_and_type(spec, quality, pixels):
    data = load_codec(spec).encode_bare(pixels, Layout.of(pixels), Setting(quality=quality))
    decoded, layout = load_codec(spec.partition(":")[0]).decode_bare(data)
    assert layout == Layout.of(pixels)
    np.testing.assert_array_equal(decoded, pixels, strict=True)


def test_signed_codestreams_pass_to_and_from_another_program():
    codec, image = load_codec("jpeg2000:wavelet=integer"), np.moveaxis(SIGNED, 0, -1)
    ours = codec.encode_bare(SIGNED, Layout.of(SIGNED), Setting(quality=16))
    np.testing.assert_array_equal(imagecodecs.jpeg2k_decode(ours), image, strict=True)
    theirs = imagecodecs.jpeg2k_encode(image, codecformat="j2k", bitspersample=12, reversible=True)
    decoded, layout = codec.decode_bare(theirs)
    assert layout == Layout.of(SIGNED, 12)
    np.testing.assert_array_equal(decoded, SIGNED)


@pytest.mark.parametrize(("spec", "size_at"), [("ccsds123", 1), ("jpeg2000", 9)])
def test_a_header_that_states_a_vast_image_is_refused(spec, size_at):
    codec = load_codec(spec)
    data = bytearray(codec.encode_bare(CUBE, LAYOUT, Setting(quality=1)))
    data[size_at : size_at + 6] = b"\x7f" * 6
    with pytest.raises(CodecError, match="may hold 536,870,912 samples"):
        codec.decode_bare(bytes(data))


@pytest.mark.parametrize(
    ("spec", "pixels", "cause"),
    [
        ("jpeg-ls", CUBE, "--raw is for ccsds122"),
        ("ccsds123", CUBE / 2.5, "integers of up to 16 bits"),
        ("ccsds122", CUBE[:, :16], "at least 17 rows"),
    ],
)
def test_what_a_bare_stream_could_not_give_back_is_refused(tmp_path, spec, pixels, cause):
    np.save(file := tmp_path / "cube.npy", pixels)
    with pytest.raises((UsageError, CodecFault), match=cause):
        compress_bare(
            file, tmp_path / "out.bin", PortableCodec.to(spec), Conditions(quality=0), Limits()
        )
    assert not (tmp_path / "out.bin").exists()


@pytest.mark.parametrize(
    ("data", "cause"), [(b"RSCH\3", "is a container"), (b"", "header is missing")]
)
def test_a_file_that_is_no_bare_stream_is_named(tmp_path, data, cause):
    (file := tmp_path / "in.bin").write_bytes(data)
    with pytest.raises(UsageError, match=cause):
        decompress_bare(file, tmp_path / "out.npy", PortableCodec.to("ccsds122"), Limits())
