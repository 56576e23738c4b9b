"""How ADAM is trained."""

from typing import ClassVar

import numpy as np
from torch import Tensor

from harness_codecs.learned.layers import round_through
from harness_codecs.learned.means import differenced
from harness_codecs.learned.networks import low_precision
from harness_codecs.learned.patches import PATCH, Corpus, stratified
from harness_codecs.methods.sar.adam_network import Network, joined
from harness_codecs.methods.sar.preparation import UNIT
from harness_codecs.methods.sar.scatterers import TRAINING_THRESHOLD_DB, set_apart
from harness_codecs.methods.sar.supervision import Batch, Mosaics, SarRecipe, draw_samples

BATCH = 4  # patches, each with two parts
TRAINED_LOG_GAINS = -1.2, 1.4
MOSAIC_SHARE = 0.4  # of the patches, where scatterers go through the autoencoder
MISFIT_WEIGHT = 48  # the paper's lambda, at log gain 0


class AdamRecipe(SarRecipe[Network]):
    learning_rates: ClassVar = {"analysis": 8e-4, "synthesis": 8e-4, "hyper": 2e-3, "": 5e-3}
    fine_tuning_pace = 0.25

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._mosaics = Mosaics()

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        device, architecture = self.network.device, self.network.architecture
        listed = architecture.lists_scatterers
        is_mosaic = [not listed and rng.random() < MOSAIC_SHARE for _ in range(BATCH)]
        draws = (self._mosaics.draw if each else draw_samples for each in is_mosaic)
        samples = [draw(corpus, PATCH, rng) for draw in draws]
        patches = [
            set_apart(each, listed=listed, threshold_db=TRAINING_THRESHOLD_DB)[0]
            for each in samples
        ]
        batch = Batch.of(patches, device, local_means=architecture.local_means)
        log_gains = batch.views.new_tensor(stratified(BATCH, *TRAINED_LOG_GAINS, rng))
        estimates, bits = self._simulate(batch.views, log_gains)
        bps = bits / PATCH**2
        # Dividing the rate by lambda gives every log gain the same share of the gradient's noise.
        cost = (bps / (MISFIT_WEIGHT * (2 * log_gains).exp())).mean()
        return {"loss": batch.misfit(estimates).mean() + cost, "bps": bps.mean()}

    def _simulate(self, views: Tensor, log_gains: Tensor) -> tuple[Tensor, Tensor]:
        """Each part's estimate, and each patch's bits."""
        network, gain = self.network, log_gains.exp().view(-1, 1, 1, 1) / UNIT
        of_part = gain.repeat_interleave(2, 0)
        with low_precision(views, enabled=network.training):
            latents = network.analysis(views).float()
            estimates = network.synthesis(round_through(latents * of_part) / of_part)
        coded = joined(differenced(latents))
        return estimates, network.bits(coded * gain, log_gains, seen=coded)
