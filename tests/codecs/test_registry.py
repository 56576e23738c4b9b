from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness_codecs import CodecError, load_codec
from harness_codecs.core.spec import Spec

PLUGIN = """
from __future__ import annotations
import zlib
from dataclasses import dataclass
from harness_codecs import Codec

@dataclass
class Mine(Codec):
    level: int = 1
    fast: bool = True
    note: str = ""
    def encode(self, pixels, layout, quality): return zlib.compress(b"")
    def decode(self, data, layout): ...

class Unfinished(Codec): ...
"""


@pytest.fixture
def file(tmp_path):
    (folder := tmp_path / "my codecs [é]").mkdir()
    (folder / "zlib.py").write_text(PLUGIN, encoding="utf-8-sig")
    return folder / "zlib.py"


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("jpeg", Spec("jpeg", {})),
        ("a:x=1, max-points=2", Spec("a", {"x": "1", "max_points": "2"})),
        ("a:list=1,2,3,run=python b.py", Spec("a", {"list": "1,2,3", "run": "python b.py"})),
        ("dir/f.py:C", Spec("C", {}, Path("dir/f.py"))),
        ("f.py:C:w=a:b", Spec("C", {"w": "a:b"}, Path("f.py"))),
    ],
)
def test_specs_parse(text, spec):
    assert Spec.parse(text) == spec == Spec.parse(str(spec))


@given(st.text("ab.py:=,~/ \0"))
def test_any_text_is_a_spec_or_a_clear_error(text):
    with suppress(CodecError):
        assert Spec.parse(text).absolute(Path()).name == Spec.parse(text).name


def test_options_take_their_annotated_types(file):
    codec = load_codec(f"{file}:Mine:level=9,fast=false,note=7")
    assert (codec.level, codec.fast, codec.note) == (9, False, "7")
    assert codec.encode(None, None, 0)  # a file named like a module does not hide that module


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("", "name the class too"),
        (":Mien", "did you mean 'Mine'"),
        (":dataclass", "not a subclass"),
        (":Unfinished", "abstract"),
        (":Mine:level=high", "level='high'.*integer"),
        (":Mine:lvel=1", "did you mean 'level'"),
        (":Mine:level", "key=value"),
        (":Mine:level=1,level=2", "given twice"),
    ],
)
def test_a_bad_spec_names_its_fault(file, rest, cause):
    with pytest.raises(CodecError, match=cause):
        load_codec(f"{file}{rest}")


@pytest.mark.parametrize(
    ("kind", "cause"), [("Device", "'Device' is not defined"), ("Codec", "annotate .* as str")]
)
def test_an_option_of_a_type_that_cannot_be_read_is_explained(file, kind, cause):
    file.write_text(PLUGIN.replace("note: str", f"note: {kind}"))
    with pytest.raises(CodecError, match=cause):
        load_codec(f"{file}:Mine:note=7")


@pytest.mark.parametrize("spec", ["~no-such-user/a.py:B", "~x\0.py:B"])
def test_a_home_folder_that_cannot_be_found_is_a_clear_error(spec):
    with pytest.raises(CodecError, match="home folder"):
        load_codec(spec)
