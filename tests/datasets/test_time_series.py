"""Dates and patches, in files that xarray, NumPy and rasterio wrote."""

import numpy as np
import pytest
import rasterio
import xarray as xr

from harness_datasets import DatasetError, ReadOptions, open_dataset, read_scene

SERIES = np.random.default_rng(0).integers(2**15, 2**16, (2, 3, 4, 20, 20), "uint16")
DIMENSIONS = "sample", "time", "band", "y", "x"


def scenes(imagery, **options):
    dataset = open_dataset(imagery, options=ReadOptions(**options))
    pixels = np.array([source.read().pixels for source in dataset.sources])
    return pixels, [dataset.sites.get(source.scene) for source in dataset.sources]


@pytest.fixture(params=["nc", "zarr", "Dataset", "DataArray"])
def saved(request, tmp_path):
    def save(values, dimensions):
        cube, path = xr.Dataset({"v": (dimensions, values)}), tmp_path / f"cube.{request.param}"
        if request.param == "nc":
            cube.to_netcdf(path)
        elif request.param == "zarr":
            cube.to_zarr(path, consolidated=False)
        return {"Dataset": cube, "DataArray": cube.v}.get(request.param, path)

    return save


def test_dates_with_no_band_axis_are_bands_unless_they_are_to_be_scenes(saved):
    cube = saved(values := SERIES[0, :, 0], ("time", "y", "x"))
    for time in None, "bands":
        assert np.array_equal(scenes(cube, time=time)[0], [values])
    pixels, sites = scenes(cube, time="scenes")
    assert np.array_equal(pixels, values[:, None])
    assert sites == [sites[0]] * 3 != [None] * 3


def test_the_dates_of_one_cube_are_one_site(saved):
    cube = saved(SERIES[0], DIMENSIONS[1:])
    pixels, sites = scenes(cube)
    assert np.array_equal(pixels, SERIES[0])
    assert sites == [sites[0]] * 3 != [None] * 3
    assert np.array_equal(scenes(cube, time="bands")[0], SERIES[0].reshape(1, 12, 20, 20))


def test_each_patch_has_its_own_dates(saved):
    cube = saved(SERIES.swapaxes(0, 1), ("time", "sample", *DIMENSIONS[2:]))
    _, sites = scenes(cube)
    assert sites == sites[:2] * 3
    assert sites[0] != sites[1]
    pixels, sites = scenes(cube, time="bands")
    assert (np.array_equal(pixels, SERIES.reshape(2, 12, 20, 20)), sites) == (True, [None, None])


def test_a_bare_batch_is_a_scene_for_each_patch(tmp_path):
    np.save(tmp_path / "first.npy", batch := SERIES[0])
    np.savez(tmp_path / "last.npz", patches=np.moveaxis(batch, 1, -1))
    for imagery, axes in [
        (tmp_path / "first.npy", None),
        (tmp_path / "last.npz", None),
        (batch, "nbhw"),
    ]:
        pixels, sites = scenes(imagery, axes=axes)
        assert (np.array_equal(pixels, batch), sites) == (True, [None] * 3)
    second = read_scene(tmp_path / "first.npy", ReadOptions(variable="[2]"))
    assert "--axes tbhw takes them as dates" in second.warnings[0]
    assert scenes(tmp_path / "first.npy", axes="tbhw")[1] == ["first"] * 3


def test_files_on_one_grid_are_dates(tmp_path):
    for (site, date), image in zip(np.ndindex(2, 3), SERIES.reshape(6, 4, 20, 20), strict=True):
        place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 500 * site, 0, -10, 9)}
        name = tmp_path / f"2020-0{date + 1}-{'PQ'[site]}.tif"
        with rasterio.open(name, "w", "GTiff", 20, 20, 4, dtype="uint16", **place) as file:
            file.write(image)
    assert scenes(tmp_path)[1] == [None] * 6
    assert scenes(tmp_path, time="scenes")[1] == [f"2020-01-{s} to 2020-03-{s}" for s in "PQ"] * 3
    assert np.array_equal(scenes(tmp_path, time="bands")[0], SERIES.reshape(2, 12, 20, 20))
    (lone,) = open_dataset(name, options=ReadOptions(time="bands")).sources
    assert "no other date" in lone.read().warnings[0]
    assert lone.read().stored_bps == 8 * name.stat().st_size / image.size


def test_a_variable_is_stored_apart_from_its_neighbours(tmp_path):
    cube = xr.Dataset({"v": (DIMENSIONS[1:], SERIES[0]), "flat": (DIMENSIONS[1:], 0 * SERIES[1])})
    cube.to_netcdf(tmp_path / "a.nc", encoding={"flat": {"zlib": True}})
    cube.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for file in "a.nc", "a.zarr":
        noise, flat = (read_scene(tmp_path / file, ReadOptions(variable=v)) for v in ("v", "flat"))
        assert (16 <= noise.stored_bps < 18, flat.stored_bps < 2) == (True, True)


def test_time_takes_two_words():
    with pytest.raises(DatasetError, match="scenes or bands"):
        ReadOptions(time="dates")
