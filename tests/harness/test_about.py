"""What a codec says of itself travels in its result."""

import pytest

import harness
from harness_codecs import About
from harness_codecs.core.about import about_built_in, about_stages
from harness_codecs.methods.standard.jpeg2000 import Jpeg2000
from harness_leaderboard import read_results
from harness_leaderboard.results import CodecRecord


def test_a_plug_ins_facts_reach_its_result_and_a_papers_table(plugin, scenes, tmp_path):
    harness.evaluate(plugin("Cited"), scenes, quality=[1], out=tmp_path, track=False, workers=1)
    [result] = read_results([tmp_path])
    assert result.codec.about == About("Shift & Deflate", "on board", "A test's own codec", lines=1)
    assert r"Shift \& Deflate" in harness.table(tmp_path)


def test_only_what_runs_in_the_encoder_limits_a_chain():
    after, before = about_built_in("ccsds122+nl-bayes"), about_built_in("merlin+jpeg2000")
    assert (after.title, after.use, after.lines) == ("CCSDS 122 + NL-Bayes", "flight standard", 64)
    assert (before.use, before.lines) == ("ground", None)


def test_a_subclass_does_not_pass_for_its_parent():
    class Mine(Jpeg2000):
        pass

    assert about_stages("Mine", [Mine()]) == About("Mine")


def test_an_old_result_gets_the_facts_of_a_built_in_codec_only():
    def facts(spec, **options):
        return CodecRecord(spec=spec, name="reduced", options=options, code_hash="").facts

    assert facts("reduced").grown_from == "multirate"
    assert facts("reduced:weights=mine.safetensors", weights="mine.safetensors").grown_from is None
    assert facts("mine.py:reduced") == About("reduced")


def test_a_claim_to_fly_needs_a_citation():
    with pytest.raises(ValueError, match="needs a citation"):
        About("Mine", "flight standard")
