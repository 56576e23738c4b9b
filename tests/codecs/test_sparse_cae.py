import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

from harness.cli.train import train as train_command
from harness.errors import UsageError
from harness.run.conditions import Conditions
from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.learned import Start, tiling
from harness_codecs.learned.layers import laplace_bits
from harness_codecs.learned.patches import Picture
from harness_codecs.learned.training import Budget, Training
from harness_codecs.learned.weights import Weights, shipped
from harness_codecs.methods.cameras.colour import to_tensor
from harness_codecs.methods.cameras.sparse_cae.codec import SparseCae
from harness_codecs.methods.cameras.sparse_cae.masks import Sparsity, with_masks_applied
from harness_codecs.methods.cameras.sparse_cae.network import Network
from harness_codecs.methods.cameras.sparse_cae.planes import (
    DETAILS,
    LATENT,
    Subbands,
    differences,
    from_differences,
)
from harness_codecs.methods.cameras.sparse_cae.pruning import pruned
from harness_metrics.cost import count_cost

SPARSE = "l1", "l11", "l1inf"
PHOTO = np.moveaxis(data.astronaut()[:256, 128:384], -1, 0)  # not trained on


@pytest.fixture(scope="module")
def codecs():
    return {each: load_codec(f"sparse-cae:constraint={each}") for each in ("none", *SPARSE)}


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("harness_codecs.learned.training.VALIDATION_BATCHES", 1)
    monkeypatch.setattr("harness_codecs.methods.cameras.sparse_cae.recipe.BATCH", 1)


def quality_at(codec, pixels, bps):
    stream = codec.encode_at_rate(pixels, layout := Layout.of(pixels), bps)
    assert 8 * len(stream) / pixels.size == pytest.approx(bps, rel=0.03)
    return psnr(pixels, codec.decode(stream, layout))


def zeros(part):
    kernels = torch.cat([each.flatten() for each in part.parameters() if each.dim() == 4])
    return float((kernels == 0).float().mean())


def test_the_papers_encoder_has_the_papers_cost():
    encoder = Network(Network.architectures["paper"]).encoder
    assert count_cost(lambda: encoder(torch.zeros(1, 3, 16, 16))).maccs / 16**2 == 75_696


@pytest.mark.parametrize("architecture", Network.architectures)
def test_an_untrained_network_is_already_a_transform_and_its_inverse(architecture):
    network, x = Network(Network.architectures[architecture]), to_tensor(PHOTO)
    with torch.no_grad():
        assert (network.decoder(network.encoder(x)) - x).std() < 0.1 * x.std()


@pytest.mark.parametrize(("pixels", "bps"), [(PHOTO, 0.5), (data.camera()[None, :256, :256], 1)])
def test_the_dense_model_beats_jpeg(codecs, pixels, bps):
    assert quality_at(codecs["none"], pixels, bps) > quality_at(load_codec("jpeg"), pixels, bps)


@pytest.mark.parametrize("constraint", SPARSE)
def test_shipped_encoders_are_sparse_and_trained_as_long_as_the_dense_one(codecs, constraint):
    weights, dense = codecs[constraint].weights, codecs["none"].weights
    network = Network.load(weights)
    assert zeros(network.encoder) >= 0.8
    assert zeros(network.decoder) < 0.1
    assert (weights.card["steps"], weights.card["dense"]) == (dense.card["steps"], dense.digest())


def test_the_dense_encoder_needs_its_residual_branches(codecs):
    cut = load_codec("sparse-cae")
    for name, weights in cut.coder.encoder.named_parameters():
        weights.data *= "branch" not in name
    assert quality_at(cut, PHOTO, 0.5) < quality_at(codecs["none"], PHOTO, 0.5) - 1


def test_l11_saves_a_quarter_of_the_encoders_work_for_little_quality(codecs):
    dense, sparse = codecs["none"], codecs["l11"]
    full, thin = (count_cost(each.networks(32, 32).encode).maccs for each in (dense, sparse))
    assert thin <= 0.75 * full
    assert quality_at(sparse, PHOTO, 0.5) >= quality_at(dense, PHOTO, 0.5) - 1.2


@pytest.mark.parametrize("dead_share", [0, 0.5, 0.9, 1])
@pytest.mark.parametrize("part", ["encoder", "decoder"])
def test_a_pruned_network_computes_the_same_with_less(part, dead_share):
    torch.manual_seed(0)
    layers = Network(Network.architectures["shipped"]).get_submodule(part).requires_grad_(False)
    for layer in layers.modules():
        if isinstance(layer, torch.nn.Conv2d):
            layer.reset_parameters()
            is_dead = torch.rand(layer.out_channels) < dead_share
            layer.weight[is_dead] = 0
            layer.bias[is_dead & (torch.rand(layer.out_channels) < 0.9)] = 0  # others are constant
    thin, x = pruned(layers), torch.randn(2, layers[0].in_channels, 8, 12)
    torch.testing.assert_close(thin(x), layers(x))
    saved = 1 - count_cost(lambda: thin(x)).maccs / count_cost(lambda: layers(x)).maccs
    assert saved >= 0.8 * dead_share


@pytest.mark.parametrize("constraint", SPARSE)
def test_masks_reach_the_sparsity_asked_for(codecs, constraint):
    masks = Sparsity(constraint, ("decoder",), 0.4).masks(Network.load(codecs["none"].weights))
    kept = torch.cat([mask.flatten() for name, mask in masks.items() if name.endswith("weight")])
    assert all(name.startswith("decoder") for name in masks)
    assert 0.57 < kept.float().mean() <= 0.6


def test_a_decoder_as_sparse_as_the_papers_still_takes_the_whole_latent(codecs):
    masks = Sparsity("l11", ("decoder",), 0.87).masks(Network.load(codecs["none"].weights))
    assert masks["decoder.0.bias"].all()
    assert not masks["decoder.2.branch.0.bias"].all()


def test_the_controls_remove_residual_branches_or_whole_filters():
    torch.manual_seed(0)
    dense = Network(Network.architectures["shipped"])
    for weights in dense.encoder.parameters():
        weights.data = torch.randn_like(weights)
    deleted = Sparsity("no-residuals", ("encoder",), 0.7).masks(dense)
    assert all(mask.all() != ("branch" in name) for name, mask in deleted.items())
    assert not any(mask.any() for name, mask in deleted.items() if "branch" in name)
    halved = Sparsity("no-residuals", ("encoder",), 1 / 3).masks(dense)
    zeros = torch.cat([~mask.flatten() for name, mask in halved.items() if "weight" in name])
    assert zeros.float().mean() == pytest.approx(1 / 3, abs=0.004)
    assert all(mask.all() for name, mask in halved.items() if "branch" not in name)
    kept = Sparsity("magnitude", ("encoder",), 0.5).masks(dense)["encoder.4.branch.0.bias"]
    norms = dense.encoder[4].branch[0].weight.abs().sum((1, 2, 3))
    assert norms[kept].min() > norms[~kept].max()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (16, 16), (21, 34)])
def test_subbands_are_undone_and_hold_each_value_once(shape):
    planes, latent = Subbands(), torch.randn(LATENT, *shape, generator=torch.manual_seed(0))
    torch.testing.assert_close(planes.merge(planes.split(latent)), latent, atol=1e-4, rtol=0)
    assert sum(planes.positions(n, *shape).sum() for n in range(planes.count)) == latent.numel()


def test_even_means_leave_only_the_low_band_with_an_orthonormal_gain():
    values = Subbands().split(torch.ones(LATENT, 32, 32))[:-DETAILS]
    assert values[3:].abs().max() < 1e-4
    assert values[:3, ::16, ::16].numpy() == pytest.approx(16, rel=1e-4)


@given(arrays(np.int32, array_shapes(min_dims=3, max_dims=3), elements=st.integers(-999, 999)))
def test_differences_are_undone(means):
    assert (from_differences(differences(torch.tensor(means))).numpy() == means).all()


def test_the_rate_in_training_is_that_of_a_laplacian():
    values, scales = np.meshgrid([0, 0.3, -0.5, 1, -2.7, 9], [0.06, 0.5, 4, 100])
    mass = stats.laplace.sf(abs(values) - 0.5, scale=scales)
    mass -= stats.laplace.sf(abs(values) + 0.5, scale=scales)
    bits = laplace_bits(torch.tensor(values), torch.tensor(scales))
    np.testing.assert_allclose(bits, -np.log2(mass), rtol=1e-6)


def test_tiles_leave_no_seams(codecs, monkeypatch):
    codec, pixels = codecs["none"], terrain(layout := Layout((3, 61, 211), np.dtype("uint8"), 8))
    stream = codec.encode(pixels, layout, 80)
    whole = codec.decode(stream, layout)
    monkeypatch.setattr(tiling, "TILE", 2)
    assert np.mean(codec.decode(stream, layout) != whole) < 1e-3
    assert np.mean(codec.decode(codec.encode(pixels, layout, 80), layout) != whole) < 0.02


def test_a_stream_decodes_on_another_processor(codecs, tmp_path):
    codec, layout = codecs["l11"], Layout.of(PHOTO)
    (tmp_path / "stream").write_bytes(stream := codec.encode(PHOTO, layout, 70))
    script = f"""
import sys, numpy as np, harness_codecs as c
codec = c.load_codec("sparse-cae:constraint=l11")
codec.card(), c.load_codec("cnn-jpeg").card()
assert "torch" not in sys.modules
np.save("out", codec.decode(open("stream", "rb").read(), c.Layout({PHOTO.shape}, "u1", 8)))
"""
    older = os.environ | {"ATEN_CPU_CAPABILITY": "default", "ONEDNN_MAX_CPU_ISA": "SSE41"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=older, check=True)
    here = codec.decode(stream, layout).astype(int)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), here, atol=1)


def test_a_foreign_or_cut_stream_is_refused(codecs):
    pixels = PHOTO[:, :32, :32]
    stream = codecs["none"].encode(pixels, layout := Layout.of(pixels), 60)
    with pytest.raises(CodecError, match="weights=FILE"):
        codecs["l1"].decode(stream, layout)
    for length in 0, 2, 4:
        with pytest.raises(CodecError, match=r"truncated|damaged"):
            codecs["none"].decode(stream[:length], layout)


def test_weights_must_have_the_constraint_that_is_named(codecs):
    with pytest.raises(CodecError, match="constraint=l1, not l11"):
        SparseCae("l11", codecs["l1"].weights.file)
    with pytest.raises(CodecError, match="no magnitude model is shipped"):
        SparseCae("magnitude")


@pytest.mark.usefixtures("quick")
def test_double_descent_rewinds_keeps_its_mask_and_resumes_exactly(tmp_path):
    def start(name):
        torch.manual_seed(0)
        recipe = SparseCae.recipe(Start(), constraint="l1", part="both", sparsity=0.6)
        corpus = [[Picture.of(PHOTO)]]
        return Training(recipe, corpus, seed=0, checkpoint=tmp_path / name, setup="")

    unbroken, history = start("unbroken"), []
    for progress in unbroken.run(Budget(steps=8)):
        history.append(with_masks_applied(unbroken.recipe.network))
        if progress.step == 6:
            unbroken.save_checkpoint()
            unbroken.checkpoint.rename(tmp_path / "stopped")
    # The optimiser's first step moves nothing, so step 5 shows where the second descent began.
    initial, first, rewound, final = (history[step].encoder[2].weight for step in (0, 4, 5, 8))
    assert first.all()
    assert not first.equal(initial)
    assert rewound.equal(initial * (rewound != 0))
    assert not final.equal(rewound)
    assert not final[rewound == 0].any()
    assert min(zeros(history[8].encoder), zeros(history[8].decoder)) >= 0.6

    resumed = start("stopped")
    assert [progress.step for progress in resumed.run(Budget(steps=8))] == [6, 7, 8]
    assert with_masks_applied(resumed.recipe.network).encoder[2].weight.equal(final)


@pytest.fixture
def train(tmp_path, quick):
    """`harness train` in this process, on one small picture; returns the weights."""

    def run(method, pixels=PHOTO, *, fine_tune=False):
        np.save(scene := tmp_path / "scene.npy", pixels)
        out = tmp_path / "out.safetensors"
        train_command(
            method,
            dataset=[str(scene)],
            out=out,
            conditions=Conditions(),
            steps=3,
            fine_tune=fine_tune,
            no_track=True,
        )
        return Weights.open(out, "sparse-cae")

    yield run
    torch.set_flush_denormal(False)  # training turns it on for the whole process


def test_a_second_descent_builds_on_dense_weights(codecs, train):
    dense = codecs["none"]
    weights = train(f"sparse-cae:constraint=l11,part=decoder,sparsity=0.5,dense={dense.files()[0]}")
    network, trained = Network.load(weights), SparseCae(weights=weights.file)
    assert zeros(network.decoder) >= 0.5 > zeros(network.encoder)
    assert trained.training_scenes() > dense.training_scenes()


@pytest.mark.parametrize("version", [1, 2])
def test_fine_tuning_keeps_the_zeros(train, version):
    start = Weights.open(shipped(f"sparse-cae-l11-v{version}"), "sparse-cae")
    before = Network.load(start).encoder[2].weight
    after = (
        Network.load(train(f"sparse-cae:weights={start.file}", fine_tune=True)).encoder[2].weight
    )
    assert not after.equal(before)
    assert not after[before == 0].any()


def test_fine_tuning_refuses_another_constraint_than_that_of_its_weights(codecs, train):
    dense, sparse = codecs["none"].weights, codecs["l1"].weights
    with pytest.raises(CodecError, match="was trained with constraint=none, not l1"):
        train(f"sparse-cae:constraint=l1,weights={dense.file}", fine_tune=True)
    assert SparseCae.recipe(Start(sparse)).card() == {"constraint": "l1"}


def test_newly_trained_weights_code_a_picture_through_subbands(train):
    codec = SparseCae(weights=train("sparse-cae").file)
    assert isinstance(codec.coder.planes, Subbands)
    assert quality_at(codec, PHOTO[:, :101, :90], 1) > 28


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("sparse-cae:constraint=l2", "'l1inf'"),
        ("sparse-cae:constraint=l1,sparsity=83", "between 0 and 1"),
        ("sparse-cae:constraint=l1,sparsty=0.5", "did you mean 'sparsity'"),
        ("sparse-cae:part=decoder", "needs constraint=l1"),
        ("sparse-cae:constraint=l1,dense=absent.safetensors", "no such weights"),
        ("cnn-jpeg:inner=jpeg2000", "--fine-tune"),
    ],
)
def test_bad_training_options_are_named(train, method, message):
    with pytest.raises((CodecError, UsageError), match=message):
        train(method)


def test_deep_imagery_is_refused_for_training(train):
    with pytest.raises(UsageError, match="8-bit"):
        train("sparse-cae", PHOTO * np.uint16(16))
