"""A round trip keeps what the file says of itself, as GDAL reports it, or warns."""

import logging

import numpy as np
import pytest
import rasterio
import tifffile
import xarray
from astropy.io import fits
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

from harness.isolation.portable import PortableCodec
from harness.isolation.process import Limits
from harness.run.conditions import Conditions
from harness.tools.archive.compress import compress
from harness.tools.archive.decompress import decompress
from harness_datasets import read_scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CUBE = np.random.default_rng(0).integers(0, 4096, (5, 24, 32), np.uint16)
PLACE = {"crs": "EPSG:32631", "transform": Affine(10, 0, 500000, 0, -10, 4800000)}
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><by name="a=b"/></x:xmpmeta>'


@pytest.fixture
def said(caplog, monkeypatch):
    for package in "harness", "harness_datasets":
        monkeypatch.setattr(logging.getLogger(package), "propagate", True)
    return caplog


def round_trip(source, *names, quality=0, **options):
    packed, quiet = source.with_name("x.rsc"), lambda *_: None
    given = PortableCodec.to("lerc"), Conditions(quality=[quality], **options), Limits()
    compress(source, packed, *given, 1, quiet)
    for name in names or ["out.tif"]:
        decompress(packed, source.with_name(name), None, "cpu", Limits(), 1, quiet)
    return source.with_name("out.tif")


def geotiff(path, pixels, **profile):
    size = dict(zip(("count", "height", "width"), pixels.shape, strict=True))
    dataset = rasterio.open(path, "w", "GTiff", dtype=pixels.dtype, **size, **PLACE, **profile)
    dataset.write(pixels)
    return dataset


def report(path):
    with rasterio.open(path) as file:
        tags = {
            (band, domain): file.tags(band, domain)
            for band in (0, *file.indexes)
            for domain in (None, *file.tag_namespaces(band))
            if band or domain not in ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS")
        }
        names = "crs", "transform", "dtypes", "units", "colorinterp", "nodatavals"
        table = file.colormap(1) if file.colorinterp[0] == ColorInterp.palette else None
        samples = file.read().tobytes(), file.read_masks().tobytes()
        return tags, {name: getattr(file, name) for name in names}, table, samples


def test_tags_units_and_depth_come_back_and_a_poorer_format_names_them(tmp_path, said):
    with geotiff(source := tmp_path / "in.tif", CUBE[:3], nbits=12, photometric="RGB") as file:
        file.units = "K", "", "W/m²/sr/µm"
        file.update_tags(AREA_OR_POINT="Point", TIFFTAG_DATETIME="2024:05:01 10:00:00", sun="<&>")
        file.update_tags(ns="MISSION", orbit="12\n13")
        file.update_tags(2, gain="0.3", STATISTICS_MEAN="2000")
        file.update_tags(3, "IMAGERY", CLOUDCOVER="4")
    assert report(round_trip(source, tile=16)) == report(source)
    assert "cannot hold" not in said.text
    with rasterio.open(round_trip(source, "out.tif", "out.npy", quality=9, bands=(3, 2))) as back:
        assert (back.units, back.tags(2)) == (("W/m²/sr/µm", None), {"gain": "0.3"})
        assert back.colorinterp == (ColorInterp.blue, ColorInterp.green)
    assert "does not keep its statistics" in said.text
    assert "the units, the colour roles, the bit depth, the tags (" in said.text


@pytest.mark.parametrize(
    "roles",
    [
        "red green blue undefined",
        "red green blue alpha",
        "gray undefined undefined",
        "gray alpha",
        "blue green red undefined alpha",
    ],
)
def test_colour_roles_come_back(tmp_path, said, roles):
    roles = [ColorInterp[name] for name in roles.split()]
    pixels = CUBE[: len(roles)].astype(np.uint8) | 1
    with geotiff(source := tmp_path / "in.tif", pixels, photometric="MINISBLACK") as file:
        file.colorinterp = roles
    assert report(round_trip(source)) == report(source)
    assert "cannot hold" not in said.text


@pytest.mark.parametrize("by", ["alpha", "a nodata colour"])
def test_what_masks_a_picture_comes_back(tmp_path, by):
    pixels = CUBE[: 4 if by == "alpha" else 3] | 1
    pixels[3:], pixels[:, 5:9] = 65535, 0
    profile = {"photometric": "RGB", "alpha": "YES" if by == "alpha" else "UNSPECIFIED"}
    with geotiff(source := tmp_path / "in.tif", pixels, **profile) as file:
        file.update_tags(**{} if by == "alpha" else {"NODATA_VALUES": "0 0 0"})
    with rasterio.open(source) as original, rasterio.open(round_trip(source)) as back:
        assert (back.colorinterp, back.tags()) == (original.colorinterp, original.tags())
        np.testing.assert_array_equal(back.read(), pixels)
        np.testing.assert_array_equal(back.read_masks(1) > 0, pixels[0] > 0)


def test_documents_and_tags_that_are_not_utf_8(tmp_path, said):
    extra = [(33432, "s", 0, "© Agence".encode("cp1252"), True), (700, "B", 0, XMP, True)]
    tifffile.imwrite(source := tmp_path / "in.tif", CUBE[0], extratags=extra)
    with tifffile.TiffFile(round_trip(source)) as back:
        tags = back.pages[0].tags
        assert (tags["Copyright"].value, tags["XMP"].value) == ("© Agence", XMP)
    assert "cannot hold" not in said.text


@pytest.mark.parametrize("profile", [{"dtype": "u1"}, {"dtype": "u2"}, {"dtype": "u1", "nbits": 2}])
def test_a_palette_image_comes_back_as_its_indices(tmp_path, said, profile):
    indices = (CUBE[:1] % 4).astype(profile["dtype"])
    table = {0: (0, 0, 0), 1: (9, 200, 9), 2: (9, 200, 9), 3: (250, 0, 0)}
    depth = {key: value for key, value in profile.items() if key == "nbits"}
    source = tmp_path / "in.tif"
    with geotiff(source, indices, nodata=0, photometric="PALETTE", **depth) as file:
        file.write_colormap(1, table)
    assert report(round_trip(source)) == report(source)
    assert "cannot hold" not in said.text
    assert "palette" not in said.text


def test_lossy_coding_takes_a_palettes_colours_and_says_so(tmp_path, said):
    source = tmp_path / "in.tif"
    with geotiff(source, CUBE[:1].astype(np.uint8), photometric="PALETTE") as file:
        file.write_colormap(1, {index: (index, 255 - index, 7) for index in range(256)})
    (tmp_path / "in.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><CategoryNames><Category>sea</Category>'
        "</CategoryNames></PAMRasterBand></PAMDataset>"
    )
    colours = read_scene(source)
    assert "colours are coded and not its indices" in colours.warnings[0]
    back = read_scene(round_trip(source, quality=2))
    assert np.abs(back.pixels.astype(int) - colours.pixels).max() <= 2
    assert colours.warnings[0] in said.text
    assert "does not keep its class names" in said.text


@pytest.mark.parametrize("quality", [0, 2])
def test_each_band_keeps_its_own_nodata(tmp_path, said, quality):
    geotiff(tmp_path / "samples.tif", CUBE[:3] % 12).close()
    bands = (
        f'<VRTRasterBand dataType="UInt16" band="{band}">{nodata}<SimpleSource>'
        f'<SourceFilename relativeToVRT="1">samples.tif</SourceFilename>'
        f"<SourceBand>{band}</SourceBand></SimpleSource></VRTRasterBand>"
        for band, nodata in enumerate(
            ["<NoDataValue>0</NoDataValue>", "<NoDataValue>5</NoDataValue>", ""], 1
        )
    )
    source = tmp_path / "in.vrt"
    source.write_text(
        f'<VRTDataset rasterXSize="32" rasterYSize="24">{"".join(bands)}</VRTDataset>'
    )
    out = round_trip(source, quality=quality, tile=16)
    with rasterio.open(source) as original, rasterio.open(out) as back:
        assert back.nodatavals == (0, 5, None)
        np.testing.assert_array_equal(back.read_masks(), original.read_masks())
        assert np.abs(back.read().astype(int) - original.read()).max() <= quality
    assert "cannot hold" not in said.text
    round_trip(source, "out.img")
    assert "cannot hold the nodata value of each band" in said.text
    with rasterio.open(round_trip(source, bands=(2,))) as back:
        assert (back.nodata, back.files) == (5, [str(out)])


def test_a_mask_that_starts_in_a_later_tile_also_covers_the_fill(tmp_path):
    pixels, shown = CUBE[:2] | 1, np.ones((24, 32), bool)
    pixels[:, :3, :3], shown[:3, :3], shown[20:, :5] = 0, False, False
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK="YES"),
        geotiff(source := tmp_path / "in.tif", pixels, nodata=0) as file,
    ):
        file.write_mask(shown)
    assert report(round_trip(source, tile=16)) == report(source)


def test_the_other_keys_of_an_envi_header_come_back(tmp_path, said):
    (source := tmp_path / "in.bsq").write_bytes(CUBE.tobytes())
    (tmp_path / "in.hdr").write_text(
        "ENVI\nsamples = 32\nlines = 24\nbands = 5\ndata type = 12\ninterleave = bsq\n"
        "byte order = 0\nsensor type = AVIRIS\ndefault bands = {3, 2, 1}\n"
    )
    round_trip(source, "out.tif", "out.img")
    with rasterio.open(tmp_path / "out.img") as envi, rasterio.open(tmp_path / "out.tif") as tiff:
        assert envi.tags(ns="ENVI")["default_bands"] == "{3, 2, 1}"
        assert (
            envi.tags(ns="ENVI")["sensor_type"] == tiff.tags(ns="ENVI")["sensor_type"] == "AVIRIS"
        )
    assert "cannot hold" not in said.text


def test_tags_that_number_the_bands_go_when_bands_are_chosen(tmp_path, said):
    with geotiff(source := tmp_path / "in.tif", CUBE[:3]) as file:
        file.update_tags(ns="ENVI", default_bands="3, 2, 1", irradiance="9, 8, 7", sensor="x")
    with rasterio.open(round_trip(source, bands=(1, 3))) as back:
        assert back.tags(ns="ENVI") == {"sensor": "x"}
    assert "does not keep its tag default_bands, tag irradiance" in said.text


@pytest.mark.parametrize("name", ["in.nc", "classic.nc", "in.zarr"])
def test_attributes_come_back_as_tags(tmp_path, said, name):
    own = {"units": "K", "long_name": "brightness"}
    variable = xarray.Variable(("band", "y", "x"), CUBE.astype(np.int16), own)
    data = xarray.Dataset({"t": variable}, attrs={"title": "Étna", "orbit": 12})
    if name.endswith(".zarr"):
        data.to_zarr(tmp_path / name, consolidated=False)
    else:
        data.to_netcdf(tmp_path / name, format="NETCDF4" if name == "in.nc" else "NETCDF3_CLASSIC")
    with rasterio.open(round_trip(tmp_path / name)) as back:
        assert back.units == ("K",) * 5
        expected = {"long_name": "brightness", "NC_GLOBAL#title": "Étna", "NC_GLOBAL#orbit": "12"}
        assert back.tags() == expected
    assert "cannot hold" not in said.text


def test_the_cards_of_fits_come_back(tmp_path):
    fits.writeto(source := tmp_path / "in.fits", CUBE, fits.Header({"OBJECT": "Io", "BUNIT": "DN"}))
    with rasterio.open(round_trip(source)) as back:
        assert (back.tags(), back.units) == ({"OBJECT": "Io"}, ("DN",) * 5)


def test_band_files_keep_the_tags_that_they_share_and_their_own(tmp_path):
    (folder := tmp_path / "scene").mkdir()
    for band in 1, 2:
        with geotiff(folder / f"scene_B{band}.tif", CUBE[band : band + 1]) as file:
            file.update_tags(mission="x", gain=band)
    with rasterio.open(round_trip(folder)) as back:
        assert (back.tags()["mission"], back.tags(2)) == ("x", {"gain": "2"})
