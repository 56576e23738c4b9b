import re

import pytest

import harness
from harness.gate.conformance import run_checks
from harness.isolation.portable import PortableCodec
from harness.isolation.process import CodecProcess, Limits
from harness_codecs import available_codecs, load_codec
from harness_codecs.methods.standard.programs import NotInstalled
from tests.harness.checks import InThisProcess, failures


@pytest.mark.parametrize(
    "name", sorted(set(available_codecs()) - {"command", "compressai", "numcodecs"})
)
def test_every_built_in_codec_conforms(name):
    try:
        load_codec(name)
    except NotInstalled as reason:
        pytest.skip(str(reason))
    assert failures(name) == {}


@pytest.mark.parametrize(
    "name", ["Deflate", "Bounded", "Lossless", "EightBitColour", "Blur", "Multilook"]
)
def test_honest_plug_ins_conform(plugin, name):
    assert failures(plugin(name)) == {}


def test_chains_conform(plugin):
    assert failures(f"{plugin('Multilook')}+log+jpeg2000", CodecProcess) == {}
    assert failures(f"webp+{plugin('Blur')}") == {}
    assert failures("register+klt+ccsds122") == {}
    assert "8 bits" in failures(f"{plugin('Multilook')}+webp")["shape and type come back"]


@pytest.mark.parametrize(
    ("codec", "check", "advice"),
    [
        ("Flawed:flaw=shape", "shape and type come back", "it must be (1, 64, 80)"),
        ("Flawed:flaw=dtype", "shape and type come back", "use layout.cast"),
        ("Flawed:flaw=blank", "images resemble their originals", "little of the picture"),
        ("Flawed:flaw=tiny", "odd and tiny images", "2 x 1 x 1"),
        ("Flawed:flaw=constant", "constant images", "ZeroDivisionError"),
        ("Flawed:flaw=narrow", "narrow range images", "look for an overflow"),
        ("Flawed:flaw=wrap", "full range images", "clip before casting"),
        ("Flawed:flaw=random", "streams repeat", "seed all randomness"),
        ("Flawed:flaw=backwards", "rate and quality rise with the knob", "check Quality"),
        ("Flawed:flaw=deaf", "rate and quality rise with the knob", "that encode uses it"),
        ("Flawed:flaw=rate", "target rates are met", "bits a sample"),
        ("Flawed:flaw=boast", "error bounds hold", "fix the codec or the promise"),
        ("Flawed:flaw=threads", "another thread count decodes alike", "in integers"),
        ("Blur:flaw=mutate", "shape and type come back", "work on a copy"),
        ("Blur:flaw=random", "decoding needs only the stream", "decoded differently"),
        ("Multilook:flaw=flat", "images resemble their originals", "little of the picture"),
        ("Multilook:flaw=calibrated", "amplitude at any scale", "the image's own amplitude"),
    ],
)
def test_each_flaw_fails_its_own_check_with_advice(plugin, codec, check, advice):
    found = failures(plugin(codec))
    assert next(iter(found)) == check
    assert advice in found[check]
    # One that spoils every image fails the later checks too.
    assert len(found) == 1 or codec.endswith(("blank", "flat"))


def test_a_lossless_codec_that_garbles_odd_sizes_fails_that_check(plugin):
    found = failures(plugin("LosslessOnEvenSizes"))
    assert list(found) == ["odd and tiny images"]
    assert "against 0 for" in found["odd and tiny images"]


@pytest.mark.parametrize(("flaw", "advice"), [("weak", "train it longer"), ("axes", "axis order")])
def test_a_weak_model_is_told_its_error_and_only_a_scrambled_one_its_axes(plugin, flaw, advice):
    verdicts = list(
        run_checks(PortableCodec.to(plugin(f"Flawed:flaw={flaw}")), Limits(), InThisProcess)
    )
    detail = next(each.detail for each in verdicts if each.has_failed)
    assert (advice in detail, "axis" in detail) == (True, flaw == "axes")
    assert re.search(r"RMS error of [0-9.]+ where the image's deviation is [0-9]", detail)
    assert "passed" in [each.status for each in verdicts if each.name == "streams repeat"]


@pytest.mark.parametrize("where", ["module", "tmp"])
def test_the_decoder_shares_nothing_with_the_encoder(plugin, where):
    found = failures(plugin(f"Stash:where={where}"), CodecProcess)
    assert "put all that it needs in the stream" in found["shape and type come back"]


def test_data_passed_through_a_fixed_folder_beats_shannon_and_is_caught(plugin, tmp_path):
    found = failures(plugin(f"Stash:where=fixed,folder={tmp_path}"))
    assert "outside the stream" in found["decoding needs only the stream"]


def test_the_command_and_the_function_agree(cli, plugin):
    assert cli("check", plugin("Deflate")).returncode == 0
    assert cli("check", plugin("Flawed:flaw=random")).returncode == 1
    assert cli("check", plugin("Absent")).returncode == 2
    with pytest.raises(AssertionError, match="streams repeat"):
        harness.check(plugin("Flawed:flaw=random"))
