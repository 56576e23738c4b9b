"""Which probability table codes each symbol. It is the same on every machine."""

import numpy as np
import torch
from torch import Tensor

from harness_codecs.learned.entropy import TABLES_PER_NAT
from harness_codecs.learned.exact import ONE, ExactNetwork, fixed, nearest_table
from harness_codecs.learned.tiling import in_tiles
from harness_codecs.multirate.network import MIDDLE_LEVEL, Network

# The scales were trained on noisy latents. Rounded toward zero, they are a table narrower.
NARROWING = ONE**2 // TABLES_PER_NAT


class ExactPrior:
    def __init__(self, network: Network) -> None:
        self._hyper_synthesis = ExactNetwork(network.hyper_synthesis)
        is_told = network.architecture.level_in_prior
        self._side_log_scale = fixed(network.side_log_scale, ONE * ONE)[:, None, None]
        self._side_slope = fixed(network.side_scale_slope, ONE) * is_told
        self._latent_slope = fixed(network.latent_scale_slope, ONE) * is_told

    def side_tables(self, levels: np.ndarray, height: int, width: int) -> np.ndarray:
        """`levels` are integers, in units of 1 / ONE; the size is that of the latent."""
        tables = nearest_table(self._side_log_scale + _level_term(self._side_slope, levels))
        return tables.expand(-1, -1, -(-height // 2), -(-width // 2)).contiguous().numpy()

    def latent_tables(
        self, side: np.ndarray, levels: np.ndarray, height: int, width: int
    ) -> np.ndarray:
        shift = _level_term(self._latent_slope, levels) - NARROWING

        def tables(side: Tensor) -> Tensor:
            return nearest_table(self._hyper_synthesis(side).add_(shift))

        whole = in_tiles(tables, torch.from_numpy(side), cell_out=2)
        return whole[..., :height, :width].contiguous().numpy()


def _level_term(slope: Tensor, levels: np.ndarray) -> Tensor:
    return ((torch.tensor(levels).double()[:, None] - MIDDLE_LEVEL * ONE) * slope)[..., None, None]
