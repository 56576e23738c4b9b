"""From a name, a path or an array to a list of scenes."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from harness_datasets.adapter import (
    Adapter,
    adapter_listing,
    adapter_names,
    dataset_name,
    load_adapter,
)
from harness_datasets.catalogue.splits import data_folder, products_of
from harness_datasets.dataset import Dataset
from harness_datasets.depths import depth_of, mixed_depths, shared_depths
from harness_datasets.errors import DatasetError, listing
from harness_datasets.finding import by_general_rules, find_products, is_on_disk, one_scene_a_file
from harness_datasets.finding.files import is_folder
from harness_datasets.images import scenes_of
from harness_datasets.lazy import chained, mapped
from harness_datasets.memory import NAME, Imagery, is_in_memory, rasters_in_memory
from harness_datasets.options import ReadOptions
from harness_datasets.pairs import paired
from harness_datasets.product import Product
from harness_datasets.samples import Sensor
from harness_datasets.scene import Scene
from harness_datasets.sensors import adapter_advice
from harness_datasets.simulation.noise import with_noise
from harness_datasets.source import Source, array_sources, read_whole

_NO_ADAPTER = Adapter("Your own imagery, read with no sensor adapter.")


def open_dataset(
    dataset: Imagery,
    *,
    split: str | None = None,
    data: str | Path | None = None,
    options: ReadOptions = ReadOptions(),
    reference: Imagery | None = None,
    noise: str | None = None,
) -> Dataset:
    """List the scenes of a dataset. Each is read only when its `Source` is asked for it.

    Args:
        dataset: A dataset's name; a file, folder, glob or archive; or arrays of (bands, height,
            width). A name wins over a folder of that name, which is `./name`.
        split: The split of a named dataset. The default is `"test"`, or else the sample.
        data: Your own files, to be read with the named dataset's adapter.
        options: How to read the files.
        reference: Clean images, which are matched to the scenes by name.
        noise: The noise of a dataset that simulates it, as in `"a=2,b=0.2,seed=1"`.
    """
    named = dataset_name(dataset)
    if not named and not is_in_memory(dataset) and not is_on_disk(dataset):
        raise DatasetError(_not_found(str(dataset)))
    if split is not None and (data is not None or not named):
        raise DatasetError(
            "--split applies to a named dataset, not to your own files", "leave it out"
        )
    if data is not None and not named:
        raise DatasetError(f"--data needs a sensor's name as --dataset: {adapter_listing()}")
    adapter = load_adapter(named) if named else _NO_ADAPTER
    if noise is not None and adapter.noise is None:
        raise DatasetError("--noise is for a dataset that simulates it, such as pleiades-noisy")
    if reference is not None and (adapter.noise or (named and data is None)):
        raise DatasetError("--reference is for your own noisy files", "leave it out")
    if named and data is None and options.time:
        raise DatasetError("--time is for your own files", "leave it out")
    if named and data is None:
        opened = _standard(named, adapter, split, options)
    else:
        opened = _own(dataset if data is None else data, adapter, options)
        opened = replace(opened, name=named) if named else opened
    if adapter.noise:
        model = adapter.noise if noise is None else adapter.noise.changed(noise)
        noisy = mapped(lambda source: with_noise(source, model, options.bands), opened.sources)
        return replace(opened, simulated=True, sources=noisy, noise=model)
    if reference is not None:
        # The reference of an I/Q pair is its amplitude.
        real = replace(options, axes=options.axes and options.axes.replace("q", ""))
        clean = _own(reference, adapter, real).sources
        return replace(opened, sources=_checked(paired(opened.sources, clean)))
    return opened


def read_scene(path: str | Path, options: ReadOptions = ReadOptions()) -> Scene:
    """Read one whole scene, with no sensor adapter.

    Args:
        path: A file, or the folder or archive of one product.
        options: How to read it.

    Returns:
        The scene, whose `pixels` are (bands, height, width).
    """
    return read_whole(find_product(path, options), options, Sensor())


def find_product(path: str | Path, options: ReadOptions = ReadOptions()) -> Product:
    """The files of the one scene at `path`. Its warnings say which were passed over."""
    path = Path(path).expanduser().absolute()
    if not path.exists() or not is_folder(path):
        return one_scene_a_file([path])[0]
    found = find_products(path, by_general_rules, options)
    product, *others = found.products
    if others:
        names = listing((each.name for each in found.products), 4)
        raise DatasetError(f"{path}: holds {len(found.products)} scenes ({names})", "give one")
    return replace(product, warnings=(found.notice,) if found.notice else ())


def _own(imagery: Imagery, adapter: Adapter, options: ReadOptions) -> Dataset:
    if is_in_memory(imagery):
        arrays, sites = rasters_in_memory(imagery, options)
        parts = chained(array_sources(name, array, options) for name, array in arrays.items())
        return Dataset(NAME, None, adapter.card, False, _checked(parts), sites=sites)
    found = find_products(imagery, adapter.assemble, options)
    products = _with_opener(found.products, adapter)
    images, sites = scenes_of(products, options)
    sources, warnings = _of_one_depth(images, adapter, options)
    if adapter is _NO_ADAPTER:
        warnings += adapter_advice(path for product in found.products for path in product.paths)
    dataset = Dataset(found.name, None, adapter.card, adapter.simulated, _checked(sources))
    return replace(dataset, notice=found.notice, warnings=warnings, sites=sites)


def _of_one_depth(
    products: Sequence[Product], adapter: Adapter, options: ReadOptions
) -> tuple[Sequence[Source], tuple[str, ...]]:
    """The sources, with their guessed depths made to agree, and a warning if depths differ."""
    if len(products) == 1 or options.bit_depth:
        return _sources(products, adapter, options), ()
    depths = [depth_of(product, options, adapter.sensor) for product in products]
    sources, bits = [], []
    for product, own, shared in zip(products, depths, shared_depths(depths), strict=True):
        if shared:
            note = f"read as {shared} bits, the most that any scene with as many bands needs"
            product = replace(product, notes=(*product.notes, note))
        sensor = replace(adapter.sensor, least_depth=shared or adapter.sensor.least_depth)
        sources.append(adapter.sources(product, options, sensor))
        if own:
            bits.append(shared or own.bits)
    return chained(sources), mixed_depths(bits)


def _checked(sources: Sequence[Source]) -> Sequence[Source]:
    """A dataset of one scene is read at once, since nothing is left to run if it is bad."""
    if sources[0].scene == sources[-1].scene:
        sources[-1].read()  # a truncated file loses its last tile first
    return chained([sources])


def _standard(name: str, adapter: Adapter, split: str | None, options: ReadOptions) -> Dataset:
    splits = adapter.splits
    if not splits:
        raise DatasetError(f"{name} has no imagery of its own", "point --data at your files")
    if split is not None and split not in splits:
        raise DatasetError(f"{name} has no split {split!r}", f"choose from {listing(splits)}")
    chosen, notice = split or splits[0], None
    if generate := adapter.generated.get(chosen):
        return Dataset(name, chosen, adapter.card, adapter.simulated, tuple(generate(options)))
    files = adapter.files_of(chosen)
    if absent := sum(not file.is_on_disk() for file in files):
        state = "is not" if absent == len(files) else f"lacks {absent} of its {len(files)} files"
        problem = f"the {chosen} split of {name} {state} in {data_folder()}"
        remedy = f"`harness data fetch {name}{'' if chosen == 'test' else f' --split {chosen}'}`"
        if split is not None or adapter.sample is None:
            raise DatasetError(problem, f"get it with {remedy}, or set HARNESS_DATA")
        notice = f"Using the embedded sample, as {problem}; get it with {remedy}."
        chosen, files = "sample", []
    products = products_of(files)
    if adapter.sample and chosen in ("sample", "test"):
        products += adapter.sample()
    sources = _sources(_with_opener(products, adapter), adapter, options)
    depths = (product.bit_depth or adapter.sensor.bit_depth for product in products)
    warnings = () if options.bit_depth else mixed_depths(depths)
    return Dataset(name, chosen, adapter.card, adapter.simulated, sources, notice, None, warnings)


def _with_opener(products: Sequence[Product], adapter: Adapter) -> list[Product]:
    return [replace(product, opener=product.opener or adapter.opener) for product in products]


def _sources(
    products: Sequence[Product], adapter: Adapter, options: ReadOptions
) -> Sequence[Source]:
    return chained(adapter.sources(each, options, adapter.sensor) for each in products)


def _not_found(text: str) -> str:
    if Path(text).suffix or Path(text).name != text or "*" in text:
        return f"{text}: no such file or folder"
    close = difflib.get_close_matches(text.lower(), adapter_names(), 1)
    hint = f"did you mean {close[0]}? Give" if close else "give"
    return f"unknown dataset {text!r}; {hint} a path or one of {adapter_listing()}"
