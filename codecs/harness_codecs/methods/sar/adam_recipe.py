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
HEAVIEST, WEIGHT_POWER = 30, 0.7  # a scatterer's weight is a power of its contrast over 10 dB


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
        misfit = batch.misfit(estimates)
        if not listed:
            weights = misfit.new_tensor(np.array([_scatterer_weights(each) for each in samples]))
            misfit = misfit * weights.repeat_interleave(2, 0)[:, None]
        return {"loss": misfit.mean() + cost, "bps": bps.mean()}

    def _simulate(self, views: Tensor, log_gains: Tensor) -> tuple[Tensor, Tensor]:
        """Each part's estimate, and each patch's bits."""
        network, gain = self.network, log_gains.exp().view(-1, 1, 1, 1) / UNIT
        of_part = gain.repeat_interleave(2, 0)
        with low_precision(views, enabled=network.training):
            latents = network.analysis(views).float()
            estimates = network.synthesis(round_through(latents * of_part) / of_part)
        coded = joined(differenced(latents))
        return estimates, network.bits(coded * gain, log_gains, seen=coded)


def _scatterer_weights(samples: np.ndarray) -> np.ndarray:
    """Unweighted, a decibel at a reflector counts no more than one on a field, and is given up for
    a bit or two. But a scatterer has no speckle, so it can be known far better than that."""
    found = set_apart(samples, listed=True, threshold_db=TRAINING_THRESHOLD_DB)[1]
    weights = np.ones(samples.shape, np.float32)
    weights.flat[found.positions] = ((found.contrasts / 10) ** WEIGHT_POWER).clip(1, HEAVIEST)
    return weights
