"""Headers and XML open however they were saved."""

import codecs

import numpy as np
import pytest

from harness_datasets import read_scene

MARKED = {
    name: lambda text, name=name: ("\ufeff" + text).encode(name)
    for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
}
SAVED = {f"{name} with a mark": save for name, save in MARKED.items()} | {
    name: lambda text, name=name: text.encode(name)
    for name in ("utf-8", "utf-16-le", "utf-16-be", "cp1252", "latin-1")
}
SAVED["cp1252 after a mark of UTF-8"] = lambda text: codecs.BOM_UTF8 + text.encode("cp1252")
SAVED["utf-16 and one byte more"] = lambda text: text.encode("utf-16") + b"\x1a"
DIMAP = """<?xml version="1.0" encoding="ISO-8859-1"?>
<Dimap_Document><NAME>{}</NAME><Raster_Encoding><NBITS>12</NBITS></Raster_Encoding>
<Data_Access><Data_File><DATA_FILE_PATH href="x.img"/></Data_File></Data_Access></Dimap_Document>"""


def read_as_saved(folder, cube, write_envi, save, word):
    header = write_envi(folder / "x.img", cube, wavelength="{1, 2, 3}").with_suffix(".hdr")
    header.write_bytes(save(f"{header.read_text()}wavelength units = {word}\r\n"))
    (folder / "DIM_x.XML").write_bytes(save(DIMAP.format(word)))
    scene = read_scene(folder / "DIM_x.XML")
    np.testing.assert_array_equal(scene.pixels, cube)
    assert (scene.bit_depth, scene.metadata.wavelengths) == (12, (1, 2, 3))
    return scene.metadata.wavelength_units


@pytest.mark.parametrize("how", SAVED)
def test_western_text_is_kept(tmp_path, cube, write_envi, how):
    assert read_as_saved(tmp_path, cube, write_envi, SAVED[how], "µm é") == "µm é"


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("shift_jis", "、波長"), ("gbk", "波长"), ("cp1251", "Ѓмкм"), ("utf-16-le", "μm — nm")],
)
def test_other_text_leaves_the_keys_whole(tmp_path, cube, write_envi, encoding, word):
    assert read_as_saved(tmp_path, cube, write_envi, lambda text: text.encode(encoding), word)


def test_a_list_in_quotes(tmp_path, cube, write_envi):
    path = write_envi(tmp_path / "x.img", cube, wavelength='"{1, 2,\n 3}"')
    assert read_scene(path).metadata.wavelengths == (1, 2, 3)
