import numpy as np
import pytest
import torch

from harness.synthetic import terrain
from harness_codecs import CodecError, Layout, load_codec
from harness_codecs.learned import Start
from harness_codecs.learned.autoencoder.growing import grown
from harness_codecs.learned.autoencoder.network import Architecture, Network, Widths
from harness_codecs.learned.exact import ONE, ExactNetwork
from harness_codecs.methods.multirate.fixed_rate import Balle2018, Reduced
from harness_metrics import psnr, quality_at

LAYOUT = Layout((1, 128, 128), np.dtype("uint16"), 12)
IMAGE = terrain(LAYOUT)


def points(codec, qualities):
    streams = [codec.encode(IMAGE, LAYOUT, quality) for quality in qualities]
    return [(8 * len(s) / IMAGE.size, psnr(IMAGE, codec.decode(s, LAYOUT), 4095)) for s in streams]


def test_balle2018_has_the_weights_of_table_1():
    network = Network(Balle2018.architectures()["paper"])

    def count(*parts):  # the table's Ballé column leaves out the convolutions' biases
        named = [each for part in parts for each in part.named_parameters()]
        return sum(each.numel() for name, each in named if not name.endswith("bias"))

    encoder = network.analysis, network.hyper_analysis, network.hyper_synthesis
    assert count(*encoder) == 3_976_704
    assert count(*encoder, network.synthesis) == 5_463_040


@pytest.mark.parametrize("hyper_layers", [2, 3])
@torch.no_grad()
def test_a_grown_network_starts_as_its_parent_at_that_level(hyper_layers):
    codec = load_codec("multirate")
    parent, level = codec.coder.network, torch.tensor([3.0])
    shape = Architecture(Widths((24, 64, 96), 256, 64, 128), False, (3.0, 3.0), hyper_layers)
    x = torch.from_numpy(0.2 * (IMAGE - IMAGE.mean()) / IMAGE.std()).float()[None]

    def outputs(network):
        latent = network.analysis(x) * network.gain(level)
        log_scales = network.hyper_synthesis(network.side_latent(latent, level))
        log_scales = log_scales + network.gain_term(network.latent_scale_slope, level)
        return latent, log_scales, network.synthesis(latent / network.gain(level))

    for ours, theirs in zip(outputs(grown(parent, shape)), outputs(parent), strict=True):
        assert (ours - theirs).std() < 0.02 * theirs.std()


def test_three_exact_layers_follow_the_trained_ones():
    codec = load_codec("balle2018")
    layers = codec.coder.network.hyper_synthesis
    side = torch.randint(-2, 3, (1, 192, 2, 2), generator=torch.Generator().manual_seed(0))
    assert (ExactNetwork(layers)(side) / ONE**2 - layers(side.float())).abs().max() < 0.1


def test_multirate_is_within_a_fifth_of_a_decibel_of_each_reduced_model():
    curve = points(load_codec("multirate"), range(20, 65, 5))
    reduced = points(load_codec("reduced"), (1, 2, 3))
    assert reduced == sorted(reduced)
    for bps, decibels in reduced:
        assert quality_at(curve, bps) > decibels - 0.2


def test_a_stream_names_its_model():
    codec = load_codec("reduced")
    first, _, last = codec.files()
    stream = codec.encode(IMAGE, LAYOUT, 3)
    alone = load_codec(f"reduced:weights={last}")
    assert alone.quality is None
    assert alone.encode(IMAGE, LAYOUT, 0) == stream
    with pytest.raises(CodecError, match="needs weights whose SHA-256"):
        load_codec(f"reduced:weights={first}").decode(stream, LAYOUT)


def test_a_level_is_for_a_new_model_and_within_range():
    with pytest.raises(CodecError, match="from 0 to 5"):
        Reduced.recipe(Start(), level=9)
    with pytest.raises(CodecError, match="keeps its level"):
        Reduced.recipe(Start(load_codec("reduced").weights), level=2)


def test_a_model_that_is_not_grown_owes_nothing_to_multirate():
    def first_layer(network):
        return network.analysis[0].weight

    torch.manual_seed(0)
    apart = Reduced.recipe(Start(), grown=False)
    torch.manual_seed(0)
    assert first_layer(apart.network).equal(first_layer(Network(apart.network.architecture)))
    assert apart.parent is None
    assert Reduced.recipe(Start()).parent.card["method"] == "multirate"
