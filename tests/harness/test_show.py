"""`harness show`, whose pictures are held against a round trip made by hand."""

import numpy as np
import pytest
import xarray as xr

import harness
from harness.synthetic import speckled, terrain
from harness_codecs import Layout
from harness_datasets import Metadata, write_image

CUBE = terrain(Layout((5, 48, 64), "uint16", 12))
CODECS = ["jpeg2000", "jpeg-ls"]


def pictures(figure):
    return [axes.images[0] for axes in figure.axes if axes.images]


def test_the_figure_has_true_figures_one_error_scale_and_the_spectrum(tmp_path):

    bands = {"wavelength": [0.48, 0.56, 0.66, 0.85, 1.6]}
    cube = xr.DataArray(CUBE, dims=("wavelength", "y", "x"), coords=bands)
    options = {"bit_depth": 12, "out": tmp_path, "names": {"jpeg-ls": "Ours"}}
    figure = harness.show(CODECS, cube, 2, zoom=(30, 10, 16), pixel=(50, 7), **options)
    stream, decoded = harness.round_trip("jpeg2000", CUBE, 2, bit_depth=12)
    error = decoded.astype(float) - CUBE
    psnr = 10 * np.log10(4095**2 / np.mean(error**2))
    titles = [axes.get_title() for axes in figure.axes[:3]]
    assert titles[:2] == [
        "Original\nbands 4, 3, 2",
        f"JPEG 2000\n{8 * len(stream) / CUBE.size:.2f} bps, {psnr:.2f} dB",
    ]
    assert titles[2].startswith("Ours\n")
    whole, _, _, zoomed, _, _, first, second = pictures(figure)
    assert np.array_equal(zoomed.get_array(), whole.get_array()[10:26, 30:46])
    assert np.allclose(first.get_array(), np.sqrt(np.mean(error**2, axis=0))[10:26, 30:46])
    assert first.get_clim() == second.get_clim()
    spectrum = figure.axes[-2].lines[1].get_xydata()
    assert spectrum.tolist() == [
        [1000 * w, v] for w, v in zip(*bands.values(), decoded[:, 7, 50], strict=True)
    ]

    written = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npy")}
    assert len(pictures(harness.show(CODECS, cube, 2, **options))) == 5
    assert len(written) == 2
    assert written == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npy")}


def test_sar_gets_its_ratio_image():
    slc = speckled(Layout((1, 64, 64), "complex64", None))
    *_, ratio = pictures(harness.show("jpeg2000", slc, 2, targets="auto"))
    decoded = harness.round_trip("jpeg2000", slc, 2).reconstruction
    is_lit = decoded[0] > np.abs(slc[0]) / 2  # higher ratios may be capped
    expected = 20 * np.log10(np.abs(slc[0][is_lit]) / decoded[0][is_lit])
    assert np.allclose(ratio.get_array()[is_lit], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--zoom 40,0,30", "scene2 is 64 wide and 64 high"),
        ("--zoom 1,2", "--zoom takes X,Y,SIZE"),
        ("--pixel 1.5,2", "whole numbers"),
        ("--scene scene9", "choose from scene0, scene1, scene2"),
        ("--out figure.doc", ".pdf, .svg or .png"),
        ("--codec webp", "webp on scene2: the codec takes 8 bits"),
    ],
)
def test_bad_input_is_named(cli, unchanged_scenes, options, cause):
    usual = "--dataset", unchanged_scenes, "--scene", "scene2", "--codec", "lerc"
    done = cli("show", *usual, *options.split())
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_a_figure_replaces_a_figure_but_never_a_scene(cli, tmp_path):
    write_image(tmp_path / "scene.png", CUBE[:1])
    show = "show", "--dataset", "scene.png", "--codec", "jpeg2000", "--out"
    assert [cli(*show, out).returncode for out in ("a.png", "a.png", "scene.png")] == [0, 0, 2]


def test_only_lengths_are_wavelengths():
    assert Metadata(wavelengths=(4e-7, 2e-6)).nanometres == pytest.approx((400, 2000))
    assert Metadata(wavelengths=(1, 2), wavelength_units="Index").nanometres is None
