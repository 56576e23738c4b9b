import tarfile

import numpy as np
import pytest
import skimage.data

from harness_datasets import DatasetError, ReadOptions, available_datasets, open_dataset
from harness_datasets.adapter import load_adapter

BUILT_IN = ["aviris", "bsds", "iss", "kodak", "landsat8", "panchromatic", "photos", "pleiades"]
BUILT_IN += ["emit", "enmap", "hyperspectral", "hyspecnet11k", "prisma", "sentinel1", "sentinel2"]
PRODUCT = "LC09_L1TP_112081_20220209_20220209_02_T1"


def scenes(name, data=None, **options):
    return [s.read() for s in open_dataset(name, data=data, options=ReadOptions(**options)).sources]


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_has_a_card(name):
    card = load_adapter(name).card
    assert card.startswith(available_datasets()[name] + "\n")
    assert all(f"- {part}: " in card for part in ("Source", "Credit", "Caveats"))


def test_aviris_falls_back_on_indian_pines_and_says_so():
    from tensorly.datasets import load_indian_pines

    dataset = open_dataset("aviris")
    assert dataset.split == "sample"
    assert "`harness data fetch aviris`" in dataset.notice
    assert open_dataset("aviris", split="sample").notice is None
    (scene,) = scenes("aviris")
    np.testing.assert_array_equal(scene.pixels, load_indian_pines().tensor.transpose(2, 0, 1))
    assert (scene.pixels.dtype, scene.bit_depth, scene.fill) == (np.uint16, 16, None)


def test_part_of_a_split_does_not_pass_for_the_whole():
    first, second, *_ = load_adapter("aviris").files_of("test")
    for file, size in [(first, first.size), (second, second.size - 1)]:
        file.local.parent.mkdir(parents=True)
        file.local.write_bytes(bytes(size))
    assert "lacks 3 of its 4 files" in open_dataset("aviris").notice
    with pytest.raises(DatasetError, match="lacks 3 of its 4 files"):
        open_dataset("aviris", split="test")


def test_photos_are_scikit_images():
    first, *others = scenes("photos")
    np.testing.assert_array_equal(first.pixels, skimage.data.astronaut().transpose(2, 0, 1))
    assert [(len(scene.pixels), scene.bit_depth) for scene in others] == [(3, 8)] * 4


@pytest.mark.parametrize(("dtype", "fill"), [("i2", -50), ("f4", -9999)])
@pytest.mark.parametrize("tile", [None, 16])
def test_aviris_finds_its_fill_and_ignores_side_files(
    tmp_path, cube, write_envi, dtype, fill, tile
):
    pixels = (cube / 3).astype(dtype)
    pixels[:, -1, :4] = fill
    write_envi(tmp_path / "f0807rdn_c_sc01_ort_img", pixels, "bip", ">")
    for side in ("ort_glt", "ort_igm", "obs", "obs_ort", "loc", "lonlat_eph"):
        write_envi(tmp_path / f"f0807rdn_c_{side}", cube * 0.5)
    (scene,) = scenes("aviris", tmp_path, tile=tile)
    np.testing.assert_array_equal(scene.valid, pixels != fill)
    assert any(note.startswith(f"fill {fill}: the sensor's rule") for note in scene.notes)
    assert scenes("aviris", tmp_path, fill=1)[0].fill == 1


def test_aviris_takes_minus_fifty_in_one_band_for_noise(tmp_path, cube, write_envi):
    pixels = cube.astype(np.int16)
    pixels[0, 0, 0] = -50
    assert scenes("aviris", write_envi(tmp_path / "x.img", pixels))[0].fill is None


@pytest.fixture
def landsat(tmp_path, write_gdal):
    """A delivery in which every sample is its band's number, but for a corner of fill."""

    def write(product=PRODUCT, prefix=""):
        folder = tmp_path / product
        for band in range(1, 12):
            pixels = np.full((1, 8, 8) if band == 8 else (1, 4, 4), band, np.uint16)
            pixels[0, 0, 0] = 0
            write_gdal(folder / f"{product}_{prefix}B{band}.TIF", pixels)
        for side in ("BQA", "QA_PIXEL", "SR_QA_AEROSOL", "ST_B10", "ST_ATRAN", "SZA", "VAA"):
            write_gdal(folder / f"{product}_{side}.TIF", pixels)
        (folder / f"{product}_MTL.txt").write_text("GROUP = LANDSAT_METADATA_FILE")
        return folder

    return write


def archived(folder, suffix):
    path = folder.with_name(folder.name + suffix)
    with tarfile.open(path, "w:gz" if suffix.endswith("gz") else "w") as tar:
        tar.add(folder, ".")
    return path


@pytest.mark.parametrize("prefix", ["", "SR_"])
@pytest.mark.parametrize("form", ["folder", "metadata", ".tar", ".tar.gz"])
def test_landsat_stacks_bands_one_to_seven(landsat, form, prefix):
    folder = landsat(prefix=prefix)
    forms = {"folder": folder, "metadata": folder / f"{PRODUCT}_MTL.txt"}
    (scene,) = scenes("landsat8", forms.get(form) or archived(folder, form))
    assert (scene.name, scene.pixels.shape, scene.fill) == (PRODUCT, (7, 4, 4), 0)
    assert scene.pixels[:, 1, 1].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert (~scene.valid).sum() == 7
    assert scene.metadata.wavelengths[3:5] == pytest.approx((655, 865), abs=1)


def test_landsat_counts_an_unpacked_archive_once_and_names_absent_bands(landsat, tmp_path):
    archived(landsat(), ".tar")
    next(landsat("LC08_other").glob("*_B6.TIF")).unlink()
    other, scene = scenes("landsat8", tmp_path)
    assert scene.name == PRODUCT
    assert "there is no file for 6" in other.notes[0]


def test_landsat_refusals(landsat, write_gdal, cube):
    with pytest.raises(DatasetError, match="before Landsat 8"):
        scenes("landsat8", landsat("LE07_L1TP"))
    folder = landsat()
    archive = archived(folder, ".tar")
    assert "--dataset landsat8" in open_dataset(archive).warnings[0]
    whole = archive.read_bytes()
    for length in (700, 4608, 5000, 5120, 5632):
        archive.write_bytes(whole[:length])
        with pytest.raises(DatasetError, match="truncated"):
            scenes("landsat8", archive)
    write_gdal(folder / f"{PRODUCT}_B3.TIF", cube[:1])
    with pytest.raises(DatasetError, match=r"B3\.TIF: is 1 x 11 x 14.*nothing is resampled"):
        scenes("landsat8", folder)


DIMAP = """<Dimap_Document><Metadata_Identification><METADATA_FORMAT version="2.0">DIMAP
</METADATA_FORMAT></Metadata_Identification><Raster_Data><Data_Access>
<DATA_FILE_FORMAT>image/tiff</DATA_FILE_FORMAT><Data_Files>
<Data_File tile_R="1" tile_C="1"><DATA_FILE_PATH href="IMG_R1C1.TIF"/></Data_File>
<Data_File tile_R="2" tile_C="1"><DATA_FILE_PATH href="IMG_R2C1.TIF"/></Data_File>
</Data_Files></Data_Access><Raster_Dimensions><NROWS>11</NROWS><NCOLS>14</NCOLS><NBANDS>3</NBANDS>
<Tile_Set><Regular_Tiling><NTILES_SIZE nrows="6" ncols="14"/><NTILES_COUNT ntiles_R="2"
ntiles_C="1"/></Regular_Tiling></Tile_Set></Raster_Dimensions></Raster_Data></Dimap_Document>"""


def test_a_pleiades_product_is_one_scene(tmp_path, cube, write_gdal):
    (tmp_path / "DIM_PHR.XML").write_text(DIMAP)
    write_gdal(tmp_path / "IMG_R1C1.TIF", cube[:, :6])
    write_gdal(tmp_path / "IMG_R2C1.TIF", cube[:, 6:])
    write_gdal(tmp_path / "PREVIEW_PHR.JPG", cube.astype(np.uint8), "JPEG")
    (scene,) = scenes("pleiades", tmp_path)
    np.testing.assert_array_equal(scene.pixels, cube)
    assert scene.bit_depth == 12
    (tmp_path / "IMG_R2C1.TIF").write_bytes(b"II*\0 damaged")
    with pytest.raises(DatasetError, match=r"IMG_R2C1\.TIF"):
        scenes("pleiades", tmp_path)
    (tmp_path / "IMG_R2C1.TIF").unlink()
    with pytest.raises(DatasetError, match=r"IMG_R2C1\.TIF"):
        scenes("pleiades", tmp_path)


def test_pleiades_depth_fits_the_data(tmp_path, cube, write_gdal):
    assert scenes("pleiades", write_gdal(tmp_path / "a.tif", cube.astype("u1")))[0].bit_depth == 8
    rescaled = write_gdal(tmp_path / "b.tif", cube * 16)
    with pytest.raises(DatasetError, match="of 12 bits"):
        scenes("pleiades", rescaled)
    assert scenes("pleiades", rescaled, bit_depth=16)[0].bit_depth == 16
