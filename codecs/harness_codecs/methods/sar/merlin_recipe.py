"""How MERLIN is trained."""

from typing import ClassVar

import numpy as np
from torch import Tensor

from harness_codecs.learned.networks import low_precision
from harness_codecs.learned.patches import Corpus
from harness_codecs.methods.sar.scatterers import TRAINING_THRESHOLD_DB, set_apart
from harness_codecs.methods.sar.supervision import Batch, SarRecipe, draw_samples
from harness_codecs.methods.sar.unet import UNet

BATCH, PATCH = 4, 64


class MerlinRecipe(SarRecipe[UNet]):
    learning_rates: ClassVar = {"": 1.5e-3}
    fine_tuning_pace = 0.2

    def losses(self, corpus: Corpus, rng: np.random.Generator) -> dict[str, Tensor]:
        network, device = self.network, self.network.device
        patches = [draw_samples(corpus, PATCH, rng) for _ in range(BATCH)]
        if network.architecture.evens_scatterers:
            # Half are as the stage `scatterers` leaves them, so that one model serves both ways.
            patches = [
                set_apart(each, listed=bool(index % 2), threshold_db=TRAINING_THRESHOLD_DB)[0]
                for index, each in enumerate(patches)
            ]
        batch = Batch.of(patches, device, local_means=network.architecture.local_means)
        with low_precision(batch.views, enabled=network.training):
            estimates = network(batch.views)
        return {"loss": batch.misfit(estimates).mean()}
