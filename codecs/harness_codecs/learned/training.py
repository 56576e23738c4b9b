"""The training loop of all learned methods: seeded, resumable, on a budget of steps or time."""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from harness_codecs.core.contract import CodecError
from harness_codecs.learned.patches import Corpus, hold_out
from harness_codecs.learned.recipe import Recipe
from harness_codecs.learned.soap import Soap
from harness_files.writing import write_atomically

WARM_UP_STEPS = 50
DECAY_SHARE = 0.6  # of the budget, at its end
VALIDATION_BATCHES = 12
CHECKPOINT_SECONDS = 120


@dataclass(frozen=True)
class Budget:
    """Training ends when either is spent. Only a budget of steps is exactly repeatable."""

    steps: int | None = None
    minutes: float | None = None

    def spent(self, step: int, seconds: float) -> float:
        return max(step / (self.steps or math.inf), seconds / 60 / (self.minutes or math.inf))


@dataclass(frozen=True)
class Progress:
    step: int
    seconds: float
    spent: float
    validation: dict[str, float] | None


class Training:
    """A run, which goes on from `checkpoint` if that exists. `setup` names what it trains on, and
    `pace` is the share of the recipe's learning rates that it takes."""

    def __init__(
        self,
        recipe: Recipe[Any],
        corpus: Corpus,
        *,
        seed: int,
        checkpoint: Path,
        setup: str,
        pace: float = 1,
    ) -> None:
        self.recipe, self.seed, self.checkpoint, self.setup = recipe, seed, checkpoint, setup
        self.corpus, self.held_out = hold_out(corpus)
        self.pace, self.step, self.seconds, self.phase = pace, 0, 0.0, 0
        self._start_optimisers()
        if checkpoint.exists():
            self._restore()

    def run(self, budget: Budget) -> Iterator[Progress]:
        """Yield after every step; with validation figures at the start, checkpoints and the end."""
        saved_at = self.seconds
        yield self._progress(budget, self._validate())
        while (spent := budget.spent(self.step, self.seconds)) < 1:
            start = time.monotonic()
            self._take_step((1 - self._enter_phase(spent)) / DECAY_SHARE)
            self.step += 1
            self.seconds += time.monotonic() - start
            is_last = budget.spent(self.step, self.seconds) >= 1
            if is_last:
                self._enter_phase(1)  # however short the budget, every phase is begun
            if is_due := is_last or self.seconds - saved_at >= CHECKPOINT_SECONDS:
                self.save_checkpoint()
                saved_at = self.seconds
            yield self._progress(budget, self._validate() if is_due else None)

    def save_checkpoint(self) -> None:
        tensors = {name: each.detach().cpu().contiguous() for name, each in self._state().items()}
        position = {"setup": self.setup, "step": self.step, "seconds": self.seconds}
        position |= {"missed": self.missed, "phase": self.phase}
        write_atomically(self.checkpoint, save(tensors, {"position": json.dumps(position)}))

    def _progress(self, budget: Budget, validation: dict[str, float] | None) -> Progress:
        return Progress(self.step, self.seconds, budget.spent(self.step, self.seconds), validation)

    def _start_optimisers(self) -> None:
        parameters = self.recipe.network.named_parameters()
        rotates = self.recipe.optimiser == "soap"
        self.optimisers = {name: Soap(each, rotates=rotates) for name, each in parameters}
        self.missed = dict.fromkeys(self.optimisers, self.step)  # steps each had no part in

    def _enter_phase(self, spent: float) -> float:
        """Begin any phase that is due, and return the share of the present one that is spent."""
        position = spent * self.recipe.phases
        while self.phase + 1 <= min(position, self.recipe.phases - 1):
            self.phase += 1
            self.recipe.begin_phase(self.phase)
            self._start_optimisers()
        return max(position - self.phase, 0)

    def _take_step(self, decay: float) -> None:
        # Each step has its own seed, so a resumed run draws what an unbroken one would.
        rng = np.random.default_rng([self.seed, 1, self.step])
        torch.manual_seed(int(rng.integers(2**63)))
        network = self.recipe.network.train()
        network.zero_grad()
        self.recipe.begin_step(self.step)
        torch.autograd.backward(self.recipe.losses(self.corpus, rng)["loss"])
        if not nn.utils.clip_grad_norm_(network.parameters(), 1).isfinite():
            raise CodecError(f"training diverged at step {self.step}; try another --seed")
        for name, optimiser in self.optimisers.items():
            if optimiser.parameter.grad is None:
                self.missed[name] += 1
                continue
            count = self.step - self.missed[name]
            factor = min(1, (count + 1) / WARM_UP_STEPS, decay)
            optimiser.step(count, factor * self._learning_rate(name))

    def _learning_rate(self, parameter: str) -> float:
        rates = self.recipe.learning_rates
        return self.pace * next(rates[start] for start in rates if parameter.startswith(start))

    @torch.no_grad()
    def _validate(self) -> dict[str, float]:
        self.recipe.network.eval()
        rng = np.random.default_rng([self.seed, 0])
        corpus = self.held_out or self.corpus
        batches = [self.recipe.losses(corpus, rng) for _ in range(VALIDATION_BATCHES)]
        return {key: float(np.mean([float(each[key]) for each in batches])) for key in batches[0]}

    def _state(self) -> dict[str, Tensor]:
        network: dict[str, Tensor] = self.recipe.network.state_dict()
        return network | {
            f"optimiser.{name}.{index}": tensor
            for name, optimiser in self.optimisers.items()
            for index, tensor in enumerate(optimiser.state())
        }

    def _restore(self) -> None:
        remedy = "delete it, or choose another --out"
        try:
            with safe_open(self.checkpoint, "pt") as file:
                position = json.loads(file.metadata()["position"])
                if position["setup"] != self.setup:
                    raise CodecError(
                        f"{self.checkpoint} is from a run with other data, seed or start, or with "
                        f"other options; {remedy}"
                    )
                for name, tensor in self._state().items():
                    tensor.copy_(file.get_tensor(name))
        except (SafetensorError, KeyError, TypeError) as error:
            raise CodecError(f"{self.checkpoint} is not a checkpoint; {remedy}") from error
        self.step, self.seconds = position["step"], position["seconds"]
        self.missed |= position.get("missed", {})
        # Checkpoints of version 0.2 hold the phase as `is_rewound`.
        self.phase = int(position.get("phase", position.get("is_rewound", 0)))
