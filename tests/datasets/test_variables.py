"""Files of named variables: their axes, bands, fill and place, as their libraries write them."""

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import scipy.io
import xarray as xr

from harness.run.measure.science import red_and_infrared
from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore:::zarr", "ignore:numpy.ndarray size"
)

FORMS = ["NETCDF4", "NETCDF3_64BIT", "zarr2", "zarr3"]
BYX = ("band", "y", "x")


def counts(*shape):
    return np.random.default_rng(0).integers(1, 32000, shape).astype(np.int16)


def saved(dataset, folder, form="NETCDF4"):
    if form.startswith("zarr"):
        dataset.to_zarr(folder / "x.zarr", zarr_format=int(form[-1]), consolidated=False)
        return folder / "x.zarr"
    dataset.to_netcdf(folder / "x.nc", format=form, engine="netcdf4")
    return folder / "x.nc"


def scenes(location, **options):
    return [each.read() for each in open_dataset(location, options=ReadOptions(**options)).sources]


@pytest.mark.parametrize("form", [*FORMS, "memory"])
def test_each_image_of_a_training_set_is_a_scene(tmp_path, form):
    array = counts(2, 3, 4, 5, 6)
    dataset = xr.Dataset({"bands": (("sample", "time", *BYX), array)})
    found = scenes(dataset if form == "memory" else saved(dataset, tmp_path, form))
    assert np.array_equal([scene.pixels for scene in found], array.reshape(6, 4, 5, 6))
    assert [scene.name[-3:] for scene in found] == [f"[{n}]" for n in range(1, 7)]
    assert not any(scene.warnings for scene in found)


def test_one_image_of_several_is_chosen_by_its_number(tmp_path):
    array = counts(3, 5, 6, 4)
    path = saved(xr.Dataset({"v": (("patch", "height", "width", "channel"), array)}), tmp_path)
    for variable in "[3]", "v[3]":
        (scene,) = scenes(path, variable=variable)
        assert np.array_equal(scene.pixels, array[2].transpose(2, 0, 1))
    with pytest.raises(DatasetError, match=r"no image 4.*\[1\] to \[3\]"):
        scenes(path, variable="[4]")


def test_an_endless_array_is_refused_from_its_header(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        array = file.create_dataset("v", (10**9, 2, 5, 6), "u2", chunks=(1, 2, 5, 6))
        array.attrs["dimensions"] = "sample band y x"
    with pytest.raises(DatasetError, match="over the limit"):
        scenes(tmp_path / "x.h5")


@pytest.mark.parametrize("kind", ["SWATHS", "GRIDS"])
def test_hdf_eos_names_the_axes_of_each_swath(tmp_path, kind):
    array, lists = (
        counts(9, 7, 5),
        {"A": '"Band","YDim","XDim"', "B": '"nTimes","nBands","nXtrack"'},
    )
    text = "".join(
        f'{kind.title()[:-1]}Name="{name}"\nOBJECT=DataField_1\nDataFieldName="cube"\n'
        f"DataType=H5T_NATIVE_SHORT\nDimList=({names})\nMaxdimList=({names})\n"
        for name, names in lists.items()
    )
    with h5py.File(path := tmp_path / "x.he5", "w") as file:
        for number, part in enumerate([text[:70], text[70:]]):
            file[f"HDFEOS INFORMATION/StructMetadata.{number}"] = np.bytes_(part)
        for name in lists:
            file[f"HDFEOS/{kind}/{name}/Data Fields/cube"] = array
    for name, order in ("A", (0, 1, 2)), ("B", (1, 0, 2)):
        scene = read_scene(path, ReadOptions(variable=f"HDFEOS/{kind}/{name}/Data Fields/cube"))
        assert np.array_equal(scene.pixels, array.transpose(order))
        assert scene.warnings == ()


@pytest.mark.parametrize(
    "stated",
    [{"DimensionNames": "nscan,nchannel,npixel"}, {"interleave": "BIL"}, {"dims": ["y", "c", "x"]}],
)
def test_an_attribute_names_the_axes(tmp_path, stated):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["v"] = array = counts(9, 7, 5)
        file["v"].attrs.update(stated)
    assert np.array_equal(read_scene(tmp_path / "x.h5").pixels, array.transpose(1, 0, 2))


def test_a_coordinate_says_which_axis_it_is(tmp_path):
    axes = {"u": ("u", np.arange(9), {"axis": "X"}), "v": ("v", np.arange(7), {"axis": "Y"})}
    path = saved(xr.Dataset({"a": (("u", "v", "k"), array := counts(9, 7, 12))}, axes), tmp_path)
    assert np.array_equal(read_scene(path).pixels, array.T)


@pytest.mark.parametrize("form", FORMS)
def test_a_coordinate_names_the_bands(tmp_path, form):
    names = ("B04", "B03", "B2", "B08")
    path = saved(xr.Dataset({"v": (BYX, counts(4, 5, 6))}, {"band": list(names)}), tmp_path, form)
    assert read_scene(path).metadata.band_names == names
    scene = open_dataset("sentinel2", data=path).sources[0].read()
    assert red_and_infrared(scene.metadata) == (1, 4)
    assert scene.warnings == ()


@pytest.mark.parametrize(
    ("attributes", "coordinates"),
    [
        ({"long_name": ["NIR", "Red", "Green"]}, {}),
        ({"band_names": "NIR, Red, Green"}, {}),
        ({}, {"band": [1, 2, 3], "band_name": ("band", ["NIR", "Red", "Green"])}),
    ],
)
def test_other_places_of_band_names(tmp_path, attributes, coordinates):
    path = saved(xr.Dataset({"v": (BYX, counts(3, 5, 6), attributes)}, coordinates), tmp_path)
    assert red_and_infrared(read_scene(path).metadata) == (2, 1)


CENTRES = np.array([560.0, 660, 840])


@pytest.mark.parametrize(
    ("attributes", "coordinates", "of_file"),
    [
        ({"wavelengths": CENTRES, "wavelength_units": "nm"}, {}, {}),
        ({"Center_Wavelength": "0.56, 0.66, 0.84"}, {}, {}),
        ({}, {"band": ("band", CENTRES, {"units": "nanometers"})}, {}),
        ({}, {"radiation_wavelength": ("band", CENTRES / 1e9, {"units": "m"})}, {}),
        ({}, {"wavelength": ("band", [5600, 6600, 8400], {"scale_factor": 0.1})}, {}),
        ({}, {}, {"wavelength": CENTRES}),
    ],
)
def test_wavelengths_wherever_they_are_stated(tmp_path, attributes, coordinates, of_file):
    dataset = xr.Dataset({"v": (BYX, counts(3, 5, 6), attributes)}, coordinates, of_file)
    assert red_and_infrared(read_scene(saved(dataset, tmp_path)).metadata) == (2, 3)


def test_the_wavelengths_are_those_of_the_band_axis(tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        for name, length in {"lines": 5, "pixels": 6, "all": 3, "wavelength_3d": 3}.items():
            file.createDimension(name, length)
        file.createVariable("sensor/wavelength", "f4", ("all",))[:] = [1, 2, 3]
        file.createVariable("sensor/wavelength_3d", "f4", ("wavelength_3d",))[:] = CENTRES
        file.createVariable("data/rhos", "i2", ("lines", "pixels", "wavelength_3d"))[:] = 1
    assert read_scene(tmp_path / "x.nc").metadata.wavelengths == tuple(CENTRES)


@pytest.mark.parametrize(
    "names",
    [
        "B02 B08 B8A B11",
        "blue green red nir",
        "Rrs_443 Rrs_665 Rrs_865 Rrs_1610",
        "CMI_C01 CMI_C02 CMI_C13",
        "sur_refl_b01 sur_refl_b02",
        "Oa01_radiance Oa21_radiance",
        "channel_2 channel_10",
        "Sigma0_VV Sigma0_VH",
        "C11 C12_real C12_imag C22",
    ],
)
def test_a_variable_for_each_band_is_one_scene(tmp_path, names):
    array = counts(len(names := names.split()), 5, 6)
    variables = {name: (("y", "x"), band) for name, band in zip(names, array, strict=True)}
    variables = dict(reversed(variables.items())) | {"SCL": (("y", "x"), array[0])}
    scene = read_scene(saved(xr.Dataset(variables), tmp_path))
    assert np.array_equal(scene.pixels, array)
    assert scene.metadata.band_names == tuple(names)
    assert (scene.metadata.wavelengths == (443, 665, 865, 1610)) == names[0].startswith("Rrs")


@pytest.mark.parametrize("names", ["ndvi_2019 ndvi_2020", "image1 image2", "B1 B2 x_B1 x_B2"])
def test_other_variables_are_not_joined(tmp_path, names):
    dataset = xr.Dataset(dict.fromkeys(names.split(), (("y", "x"), counts(5, 6))))
    with pytest.raises(DatasetError, match="holds several images"):
        read_scene(saved(dataset, tmp_path))


def test_listed_variables_keep_their_own_fill_scale_and_wavelength(tmp_path):
    array = counts(3, 5, 6)
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        for band, name in enumerate(["first", "second", "third"]):
            file[f"data/{name}"] = array[band]
            stated = {"scale_factor": band + 2, "_FillValue": array[band, 0, band]}
            file[f"data/{name}"].attrs.update(stated, wavelength=CENTRES[band])
    assert read_scene(path).metadata.wavelengths == tuple(CENTRES)
    scene = read_scene(path, ReadOptions(variable="third, /data/first"))
    assert np.array_equal(scene.pixels, array[[2, 0]])
    assert scene.metadata.scales == (4, 2)
    assert np.argwhere(~scene.valid).tolist() == [[0, 0, 2], [1, 0, 0]]
    with pytest.raises(DatasetError, match="has no image named"):
        read_scene(path, ReadOptions(variable="first,fourth"))


def test_a_cube_of_dates_with_a_variable_for_each_band(tmp_path):
    array, axes = counts(2, 3, 5, 6), ("time", "y", "x")
    path = saved(xr.Dataset({"red": (axes, array[0]), "nir": (axes, array[1])}), tmp_path)
    assert np.array_equal([scene.pixels for scene in scenes(path)], array.swapaxes(0, 1))


def test_flags_and_positions_do_not_rival_the_image(tmp_path):
    layers = dict.fromkeys(
        ["latitude", "lon", "l2_flags", "cloud_mask"], (("y", "x"), counts(5, 6))
    )
    dataset = xr.Dataset(layers | {"radiance": (("y", "x"), counts(5, 6) + 1)})
    assert np.array_equal(read_scene(saved(dataset, tmp_path)).pixels[0], counts(5, 6) + 1)


@pytest.mark.parametrize(
    ("form", "dtype"),
    [("NETCDF4", t) for t in ("u2", "i2", "u4", "i8", "f4")]
    + [("NETCDF3_CLASSIC", t) for t in ("i2", "i4", "f8")],
)
def test_what_was_never_written_is_fill(tmp_path, form, dtype):
    with netCDF4.Dataset(path := tmp_path / "x.nc", "w", format=form) as file:
        file.createDimension("y", 5), file.createDimension("x", 6)
        file.createVariable("v", dtype, ("y", "x"))[1:] = np.arange(24).reshape(4, 6)
        unwritten = np.ma.getmaskarray(file["v"][:])
    assert unwritten.sum() == 6
    assert np.array_equal(read_scene(path).valid[0], ~unwritten)
    with_zero = open_dataset("landsat8", data=path).sources[0].read()
    assert (~with_zero.valid).sum() == 7


def test_plain_hdf5_has_no_default_fill(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["v"] = np.uint16([[1, 65535], [2, 3]])
    assert read_scene(tmp_path / "x.h5").valid is None


def centre(transform, row, column):
    return rasterio.transform.xy(rasterio.Affine(*transform), row, column)


ELLIPSOID = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
MAPPINGS = {
    "rad": {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "longitude_of_projection_origin": -75.0,
        "sweep_angle_axis": "x",
    },
    "km": {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [25.0, 60.0],
        "longitude_of_central_meridian": -100.0,
        "latitude_of_projection_origin": 42.5,
    },
    "m": {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": -45.0,
        "standard_parallel": 70.0,
        "latitude_of_projection_origin": 90.0,
    },
}


@pytest.mark.parametrize("units", MAPPINGS)
@pytest.mark.parametrize("down", [-1, 1])
def test_each_sample_lies_where_gdal_puts_it(tmp_path, units, down):
    step = 5.6e-5 if units == "rad" else 25.0
    coordinates = {
        name: (name, step * at, {"units": units, "standard_name": f"projection_{name}_coordinate"})
        for name, at in (("y", 900 + down * np.arange(5)), ("x", np.arange(6) - 700))
    }
    image = (("y", "x"), counts(5, 6), {"grid_mapping": "map"})
    dataset = xr.Dataset({"v": image, "map": ((), 0, MAPPINGS[units] | ELLIPSOID)}, coordinates)
    with rasterio.open(path := saved(dataset, tmp_path)) as file:
        ((row, column),) = np.argwhere(file.read(1) == counts(5, 6)[1, 2])
        expected, crs = file.xy(row, column), file.crs
    for source in path, saved(dataset, tmp_path, "zarr3"), dataset:
        place = scenes(source)[0].metadata
        assert centre(place.transform, 1, 2) == pytest.approx(expected)
        assert rasterio.CRS.from_wkt(place.crs) == crs


def test_a_rotated_grid_keeps_its_geotransform(tmp_path):
    mapping = {
        "crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt(),
        "GeoTransform": "500000.0 8.66 -5 4000000.0 -5 -8.66",
    }
    image = (BYX, counts(3, 5, 6), {"grid_mapping": "spatial_ref"})
    path = saved(xr.Dataset({"v": image, "spatial_ref": ((), 0, mapping)}), tmp_path)
    assert read_scene(path).metadata.transform == (8.66, -5, 500000, -5, -8.66, 4000000)


def test_a_coordinate_names_i_and_q(tmp_path):
    parts = counts(2, 5, 6)
    dataset = xr.Dataset({"v": (("part", "y", "x"), parts)}, {"part": ["real", "imag"]})
    assert np.array_equal(read_scene(saved(dataset, tmp_path)).pixels[0], parts[0] + 1j * parts[1])


def test_each_polarisation_has_its_own_i_and_q(tmp_path):
    parts, names = counts(4, 5, 6), ("i_VV", "q_VV", "i_VH", "q_VH")
    dataset = xr.Dataset({n: (("y", "x"), part) for n, part in zip(names, parts, strict=True)})
    assert np.array_equal(
        read_scene(saved(dataset, tmp_path)).pixels, parts[::2] + 1j * parts[1::2]
    )


def test_a_band_that_is_named_as_flags_is_warned_of(tmp_path):
    dataset = xr.Dataset({"v": (BYX, counts(3, 5, 6))}, {"band": ["B04", "SCL", "B08"]})
    assert "--bands 1,3 keeps" in read_scene(saved(dataset, tmp_path)).warnings[0]


@pytest.mark.parametrize("shear", [0, 3])
@pytest.mark.parametrize("epsg", [32633, 4326])
def test_what_gdal_wrote_lies_where_it_did(tmp_path, write_gdal, shear, epsg):
    transform = rasterio.Affine(0.5, shear, 10, shear, -0.5, 40)
    tiff = write_gdal(tmp_path / "x.tif", counts(2, 5, 6), crs=f"EPSG:{epsg}", transform=transform)
    rasterio.shutil.copy(tiff, tmp_path / "x.nc", driver="netCDF")
    scene = read_scene(tmp_path / "x.nc")
    ((row, column),) = np.argwhere(scene.pixels[0] == counts(2, 5, 6)[0, 1, 2])
    place = centre(scene.metadata.transform, row, column)
    assert place == pytest.approx(centre(transform[:6], 1, 2))
    assert rasterio.CRS.from_wkt(scene.metadata.crs).to_epsg() == epsg


@pytest.mark.parametrize("form", ["npz", "mat", "mat73"])
def test_bands_and_pairs_are_joined_in_files_without_attributes(tmp_path, write_mat73, form):
    path, (first, second) = tmp_path / f"x.{form[:3]}", counts(2, 5, 6)
    write = {"npz": np.savez, "mat": lambda p, **v: scipy.io.savemat(p, v), "mat73": write_mat73}
    write[form](path, B10=second, B2=first, B2_mask=first, B10_mask=first)
    assert np.array_equal(read_scene(path).pixels, [first, second])
    assert np.array_equal(read_scene(path, ReadOptions(variable="B10,B2")).pixels, [second, first])
    write[form](path, Q=second, I=first)
    assert np.array_equal(read_scene(path).pixels[0], first + 1j * second)


def test_a_group_for_each_band(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["B2/data"], file["B10/data"] = file["B2/unc"], file["B10/unc"] = counts(2, 5, 6)
    scene = read_scene(tmp_path / "x.h5")
    assert np.array_equal(scene.pixels, counts(2, 5, 6))
    assert scene.metadata.band_names == ("B2", "B10")


def test_units_and_other_attributes_are_kept(tmp_path):
    stated = {"units": "K", "long_name": "Temperature", "scale_factor": 2.0, "notes": "x" * 5000}
    stated["AREA_OR_POINT"] = "Area"
    kept = read_scene(saved(xr.Dataset({"v": (BYX, counts(2, 5, 6), stated)}), tmp_path)).metadata
    assert (kept.units, kept.unread) == (("K", "K"), ("notes",))
    assert kept.tags == (("", "long_name", "Temperature"),)
