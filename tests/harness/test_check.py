import pytest

import harness
from harness.gate.conformance import run_checks
from harness.isolation.process import Limits
from harness.isolation.reference import CodecRef
from harness_codecs import available_codecs


def failures(spec):
    return {v.name: v.detail for v in run_checks(CodecRef.to(spec), Limits()) if v.has_failed}


@pytest.mark.parametrize("name", sorted(set(available_codecs()) - {"command"}))
def test_every_built_in_codec_conforms(name):
    assert failures(name) == {}


@pytest.mark.parametrize("name", ["Deflate", "Bounded", "Lossless", "EightBitColour"])
def test_honest_plug_ins_conform(plugin, name):
    assert failures(plugin(name)) == {}


@pytest.mark.parametrize(
    ("codec", "check", "advice"),
    [
        ("Flawed:flaw=shape", "shape and type come back", "it must be (1, 64, 80)"),
        ("Flawed:flaw=dtype", "shape and type come back", "use layout.cast"),
        ("Flawed:flaw=blank", "shape and type come back", "unlike the original"),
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
        ("Stash:where=module", "shape and type come back", "put all that it needs in the stream"),
        ("Stash:where=tmp", "shape and type come back", "put all that it needs in the stream"),
    ],
)
def test_each_flaw_fails_its_own_check_with_advice(plugin, codec, check, advice):
    found = failures(plugin(codec))
    assert list(found) == [check]
    assert advice in found[check]


def test_data_passed_through_a_fixed_folder_beats_shannon_and_is_caught(plugin, tmp_path):
    found = failures(plugin(f"Stash:where=fixed,folder={tmp_path}"))
    assert "outside the stream" in found["decoding needs only the stream"]


def test_the_command_and_the_function_agree(cli, plugin):
    assert cli("check", plugin("Deflate")).returncode == 0
    assert cli("check", plugin("Flawed:flaw=random")).returncode == 1
    assert cli("check", plugin("Absent")).returncode == 2
    with pytest.raises(AssertionError, match="streams repeat"):
        harness.check(plugin("Flawed:flaw=random"))
