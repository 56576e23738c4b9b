import pytest
import torch
from torch import nn
from torch.utils.flop_counter import FlopCounterMode

from harness_metrics.cost import count_cost


@pytest.mark.parametrize(
    "layers",
    [
        [
            nn.Conv2d(4, 6, 5, 2, 2),
            nn.BatchNorm2d(6),
            nn.LeakyReLU(),
            nn.Conv2d(6, 2, 3, dilation=2),
        ],
        [nn.ConvTranspose2d(4, 6, 5, 2, 2, 1), nn.PReLU(), nn.MaxPool2d(2)],
        [
            nn.Conv2d(4, 8, (1, 3), groups=2),
            nn.PixelShuffle(2),
            nn.ConvTranspose2d(2, 4, 3, groups=2),
        ],
        [nn.Linear(20, 7), nn.GELU(), nn.Flatten(), nn.Linear(4 * 16 * 7, 3, bias=False)],
        [nn.Conv3d(2, 3, 3), nn.Flatten(2), nn.Conv1d(2, 5, 3)],
    ],
)
def test_the_count_is_half_of_torchs_own_flop_count(layers):
    model, x = nn.Sequential(*layers).eval(), torch.randn(2, 4, 16, 20)
    with FlopCounterMode(display=False) as theirs:
        model(x)
    cost = count_cost(lambda: model(x))
    assert 2 * cost.maccs == 2 * cost.pruned_maccs == theirs.get_total_flops()
    assert (cost.parameters, cost.uncounted) == (set(model.parameters()), set())


@torch.no_grad()
def test_only_whole_filters_and_what_they_feed_are_pruned():
    def chain(width):
        return nn.Sequential(nn.Conv2d(3, width, 3), nn.ReLU(True), nn.ConvTranspose2d(width, 4, 3))

    model, x = chain(8), torch.randn(1, 3, 12, 12)
    model[0].weight[..., :2] = 0
    assert count_cost(lambda: model(x)).pruned_maccs == count_cost(lambda: chain(8)(x)).maccs
    model[0].weight[:3] = 0
    assert count_cost(lambda: model(x)).pruned_maccs == count_cost(lambda: chain(5)(x)).maccs


def test_an_operation_it_cannot_count_is_named():
    assert count_cost(lambda: torch.fft.rfft2(torch.ones(4, 4))).uncounted == {"_fft_r2c"}
