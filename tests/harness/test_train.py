import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

import harness
from harness.run.tracking import TRAINING_EXPERIMENT, Tracker
from harness.run.tracking.client import connect
from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.learned.autoencoder.network import Architecture, Network, Widths
from harness_codecs.learned.autoencoder.recipe import AutoencoderRecipe
from harness_codecs.learned.patches import PATCH, Picture, hold_out
from harness_codecs.learned.soap import Soap
from harness_codecs.learned.training import Budget, Training

CORPUS = [[Picture.of(terrain(Layout((2, 400, 120), np.dtype("uint16"), 12)))]]


def training(checkpoint, setup="same"):
    torch.set_num_threads(1)
    torch.manual_seed(0)
    network = Network(Architecture(Widths((4, 16, 16), 16, 4, 2), True))
    recipe = AutoencoderRecipe(network)
    return Training(recipe, CORPUS, seed=3, checkpoint=checkpoint, setup=setup)


def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(tmp_path):
    unbroken, broken, budget = training(tmp_path / "a"), training(tmp_path / "b"), Budget(steps=30)
    losses = [each.validation["loss"] for each in unbroken.run(budget) if each.validation]
    assert losses[-1] < losses[0]
    next(each for each in broken.run(budget) if each.step == 11)
    broken.save_checkpoint()
    resumed = training(tmp_path / "b")
    assert [each.step for each in resumed.run(budget)] == list(range(11, 31))
    ours, theirs = (each.recipe.network.state_dict() for each in (resumed, unbroken))
    torch.testing.assert_close(ours, theirs, rtol=0, atol=0)
    with pytest.raises(CodecError, match="other data, seed or start"):
        training(tmp_path / "b", setup="other")


def test_a_time_budget_ends_the_run(tmp_path):
    *_, before, last = training(tmp_path / "a").run(Budget(minutes=0.005))
    assert before.seconds < 0.3 <= last.seconds


def test_validation_shares_no_sample_with_training():
    shapes = [(1, 4 * PATCH, 5), *[(1, 9, 5)] * 8]
    samples = np.split(
        np.arange(5 * (4 * PATCH + 72)), np.cumsum([np.prod(s) for s in shapes])[:-1]
    )
    pictures = [
        Picture.of(each.reshape(shape)) for each, shape in zip(samples, shapes, strict=True)
    ]
    kept, aside = (
        {*np.concatenate([p.pixels.ravel() for p in part[0]])} for part in hold_out([pictures])
    )
    assert (len(aside), len(kept | aside)) == (5 * (PATCH + 9), 5 * (4 * PATCH + 72))
    assert not kept & aside


def test_without_rotations_the_optimiser_is_torchs_adam():
    torch.manual_seed(0)
    ours, theirs = (torch.ones(3, 2, 3, 3, requires_grad=True) for _ in range(2))
    soap, adam = Soap(ours, rotates=False), torch.optim.Adam([theirs], 0.01, (0.9, 0.99), 1e-9)
    for count in range(1, 6):
        ours.grad = theirs.grad = torch.randn_like(ours)
        soap.step(count, 0.01)
        adam.step()
    torch.testing.assert_close(ours, theirs)


def test_soap_takes_adams_step_in_the_eigenbasis_of_the_gradients_covariances():
    torch.manual_seed(0)
    weights = torch.zeros(3, 2, 2, 2, requires_grad=True)
    gradients, soap = torch.randn(4, *weights.shape), Soap(weights)
    for count, weights.grad in enumerate(gradients):
        soap.step(count, 0.01)
    first, *later = gradients.permute(0, 1, 3, 4, 2).reshape(4, 3, 4, 2).double().numpy()
    covariances = ["otc,ptc->op", "otc,ouc->tu", "otc,otd->cd"]
    bases = [np.linalg.eigh(np.einsum(each, first, first))[1] for each in covariances]
    mean, variance, expected = np.zeros((3, *first.shape))
    for count, gradient in enumerate(later, 1):
        rotated = np.einsum("otc,op,tu,cd->pud", gradient, *bases)
        mean, variance = 0.9 * mean + 0.1 * rotated, 0.99 * variance + 0.01 * rotated**2
        step = mean / (1 - 0.9**count) / np.sqrt(variance / (1 - 0.99**count))
        expected -= 0.01 * np.einsum("pud,op,tu,cd->otc", step, *bases)
    ours = weights.detach().permute(0, 2, 3, 1).reshape(3, 4, 2).numpy()
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_refreshing_soaps_bases_finds_the_covariances_eigenvectors():
    torch.manual_seed(0)
    weights = torch.zeros(3, 3, requires_grad=True)
    soap, weights.grad = Soap(weights), torch.randn(3, 3)
    soap.step(0, 0)
    weights.grad = torch.randn(3, 3) * torch.tensor([9, 3, 1])
    for count in range(1, 400):
        soap.step(count, 0)
    left, _, right = torch.linalg.svd(weights.grad)
    for basis, expected in zip(soap.bases, (left, right.T), strict=True):
        torch.testing.assert_close((basis.T @ expected).abs(), torch.eye(3), atol=1e-3, rtol=0)


def test_fine_tuned_weights_are_tracked_carded_and_usable(cli, scenes, tmp_path):
    start = "multirate", "--fine-tune", "--architecture", "paper"
    done = cli("train", *start, "--dataset", scenes, "--steps", 3, "--out", "w.safetensors")
    assert done.returncode == 0, done.stderr
    assert "--architecture is ignored" in done.stderr
    spec, shipped = f"multirate:weights={tmp_path / 'w.safetensors'}", load_codec("multirate")
    tuned = load_codec(spec)
    assert len(tuned.training_scenes() - shipped.training_scenes()) == 3
    assert "for 3 steps with seed 0, from weights" in tuned.card()
    before, after = (load_file(each.weights.file)["analysis.0.weight"] for each in (shipped, tuned))
    assert after.dtype == np.float16
    assert 0 < np.abs(after - before).max() < 0.01
    rows = harness.evaluate(spec, scenes / "scene2.npy", [1])
    assert (rows.status[0], rows.seen_in_training[0]) == ("ok", True)
    client = connect(Tracker(tmp_path / "harness-runs").uri)
    [run] = client.search_runs([client.get_experiment_by_name(TRAINING_EXPERIMENT).experiment_id])
    assert (run.info.status, "validation_loss" in run.data.metrics) == ("FINISHED", True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["jpeg", "--dataset", "scenes"], "not a learned method"),
        (["multirate", "--dataset", "kodak"], "no split 'train'"),
        (["multirate", "--dataset", "scenes", "--minutes", 0], "above zero"),
    ],
)
def test_bad_usage_is_named(cli, scenes, arguments, cause):
    done = cli("train", *arguments, "--out", "w.safetensors")
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
