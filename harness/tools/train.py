"""Train a learned codec on datasets, and write its weights with their card."""

import hashlib
import inspect
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from harness.errors import UsageError
from harness.isolation.portable import checked_device
from harness.run.assumptions import Reading, announce, announce_dataset
from harness.run.tracking import Tracker, TrackingError
from harness_codecs.core.contract import Accepts
from harness_codecs.core.registry import build, convert_option, find_class, unknown
from harness_codecs.core.spec import Spec
from harness_codecs.learned.codec import Learned
from harness_codecs.learned.patches import Corpus, Picture
from harness_codecs.learned.recipe import Recipe, Start
from harness_codecs.learned.training import Budget, Progress, Training
from harness_codecs.learned.weights import Weights
from harness_datasets import Dataset, Scene

MAX_CORPUS_BYTES = 8 * 2**30

_PACE = inspect.Parameter("pace", inspect.Parameter.KEYWORD_ONLY, annotation=float)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingJob:
    method: Spec
    datasets: Sequence[Dataset]
    out: Path
    budget: Budget
    seed: int
    fine_tune: bool
    architecture: str
    device: str
    command: str

    @property
    def checkpoint(self) -> Path:
        return self.out.with_name(f"{self.out.name}.checkpoint")

    @property
    def trained_spec(self) -> str:
        """What `--codec` takes afterwards. A bare word is never a path, so that gets a folder."""
        is_bare = len(self.out.parts) == 1 and "." not in self.out.name
        path = f"./{self.out}" if is_bare else str(self.out)
        return str(replace(self.method, options={"weights": path}))


def train(job: TrainingJob, tracker: Tracker | None, report: Callable[[Progress], None]) -> None:
    kind, device = find_class(job.method), checked_device(job.device)
    if not issubclass(kind, Learned):
        raise UsageError(
            f"{job.method.name} is not a learned method, such as multirate; to train your own, "
            "subclass harness_codecs.learned.LearnedCodec"
        )
    options = _recipe_options(job, kind)
    start = _starting_weights(job, kind) if job.fine_tune else None
    torch.manual_seed(job.seed)
    torch.set_flush_denormal(True)
    own_options = {key: value for key, value in options.items() if key != "pace"}
    recipe = kind.recipe(Start(start, job.architecture), **own_options)
    if job.architecture != Start.architecture and (start or recipe.parent):
        _log.warning("--architecture is ignored: the starting weights fix the layer widths")
    recipe.network.to(device, memory_format=torch.channels_last)
    pace = options.get("pace", recipe.fine_tuning_pace if start else recipe.pace)
    if not 0 < pace <= 1:
        raise UsageError(f"pace must be above 0 and at most 1, not {pace:g}")
    corpus, hashes, references = _read_corpus(job.datasets, kind.accepts, recipe)
    origin = {"seed": job.seed, "start": start and start.digest()}
    given = json.dumps([origin, job.architecture, hashes, *sorted(options.items())], default=str)
    setup = hashlib.sha256(given.encode()).hexdigest()
    training = Training(
        recipe, corpus, seed=job.seed, checkpoint=job.checkpoint, setup=setup, pace=pace
    )
    if not training.held_out:
        _log.warning("too little imagery to set any aside: validation is on the training data")
    with _tracked(job, tracker) as track:
        for progress in training.run(job.budget):
            report(progress)
            track(progress)
        card = origin | {
            "datasets": list(dict.fromkeys(dataset.name for dataset in job.datasets)),
            "scenes": sorted({*hashes, *references}),
            "steps": training.step,
            "minutes": round(training.seconds / 60, 1),
            "validation": progress.validation,
            "command": job.command,
        }
        recipe.save(job.out, kind.method, card | start.seen_with(card) if start else card)


def _recipe_options(job: TrainingJob, kind: type[Learned]) -> dict[str, Any]:
    """METHOD's options that its recipe takes, and `pace`. The others must be the codec's own."""
    parameters = [*inspect.signature(kind.recipe, eval_str=True).parameters.values(), _PACE]
    keywords = {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}
    name, of_codec = job.method.name, inspect.signature(kind).parameters
    options = {}
    for key, text in job.method.options.items():
        if key in keywords:
            options[key] = convert_option(keywords[key], text, name)
        elif key not in of_codec:
            raise unknown(f"{name} option", key, {*keywords, *of_codec})
        elif not job.fine_tune:
            raise UsageError(
                f"{name}'s option {key} only chooses the weights to start from; add --fine-tune"
            )
    return options


def _starting_weights(job: TrainingJob, kind: type[Learned]) -> Weights:
    of_codec = inspect.signature(kind).parameters
    options = {key: text for key, text in job.method.options.items() if key in of_codec}
    if "weights" in options:  # they alone say where to start; the rest is for the recipe
        options = {"weights": options["weights"]}
    return cast(Learned, build(replace(job.method, options=options))).weights


def _read_corpus(
    datasets: Sequence[Dataset], accepts: Accepts, recipe: Recipe[Any]
) -> tuple[Corpus, list[str], set[str]]:
    """The corpus, the hashes of its scenes, and those of their clean references."""
    corpus, hashes, size = [], [], 0
    references: set[str] = set()
    for dataset in datasets:
        announce_dataset(dataset)
        pictures, readings = [], []
        for source in dataset.sources:
            scene = source.read()
            readings.append(Reading.of(scene))
            if accepts.max_bit_depth <= 8 and not _has_8_bits(scene):
                raise UsageError(
                    f"this method trains on unsigned 8-bit imagery; {scene.name} is not"
                )
            if (size := size + scene.pixels.nbytes) > MAX_CORPUS_BYTES:
                raise UsageError("training holds its imagery in memory, up to 8 GiB; give it less")
            if scene.valid is None or scene.valid.any():
                samples = _complex_samples if accepts.complex else _real_samples
                pictures.append(Picture.of(recipe.prepare_scene(samples(scene)), scene.reference))
                hashes.append(scene.content_hash)
                references.update(filter(None, [scene.reference_hash]))
        announce(dataset.name, readings)
        if not pictures:
            raise UsageError(f"{dataset.name} holds nothing but fill")
        corpus.append(pictures)
    return corpus, hashes, references


def _has_8_bits(scene: Scene) -> bool:
    return scene.pixels.dtype.kind == "u" and (scene.bit_depth or 0) <= 8


def _complex_samples(scene: Scene) -> np.ndarray:
    if scene.pixels.dtype.kind != "c":
        raise UsageError(f"this method needs complex data, and {scene.name} is real")
    return scene.pixels if scene.valid is None else np.where(scene.valid, scene.pixels, 0)


def _real_samples(scene: Scene) -> np.ndarray:
    """The samples as a codec meets them: float fill takes the lowest valid value."""
    if scene.pixels.dtype.kind == "c":
        raise UsageError(f"{scene.name} is complex, and this method takes real samples")
    if scene.pixels.dtype.kind != "f" or scene.valid is None:
        return scene.pixels
    return np.where(scene.valid, scene.pixels, scene.pixels[scene.valid].min())


@contextmanager
def _tracked(job: TrainingJob, tracker: Tracker | None) -> Iterator[Callable[[Progress], None]]:
    """Mirror the validation figures in MLflow. Its first failure ends that, never the training."""
    run, is_on = "", tracker is not None

    def attempt(action: Callable[[Tracker], str | None]) -> str:
        nonlocal is_on
        try:
            return (action(tracker) or "") if tracker and is_on else ""
        except TrackingError as error:
            _log.warning("%s; training goes on untracked", error)
            is_on = False
            return ""

    def track(progress: Progress) -> None:
        if figures := progress.validation:
            points = [(f"validation_{key}", figures[key], progress.step) for key in figures]
            attempt(lambda tracker: tracker.log_training(run, points))

    parameters = {"method": job.method, "seed": job.seed, "command": job.command}
    run = attempt(lambda tracker: tracker.start_training(job.out.name, parameters))
    weights = None
    try:
        yield track
        weights = job.out
    finally:
        attempt(lambda tracker: tracker.end_training(run, weights))
