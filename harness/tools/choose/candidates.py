"""The codecs that `choose` tries when none is named. See docs/choosing.md."""

from collections.abc import Sequence

from harness.run.requirements import Requirement
from harness.tools.choose.allowance import bounds_errors
from harness_leaderboard.results import SceneRecord

_STANDARDS = "jpeg2000", "ccsds122", "ccsds123"
_MOST_COLOURS = 3
_NEAR_LOSSLESS = 16  # a largest error, in sample units


def is_near_lossless(requirements: Sequence[Requirement]) -> bool:
    bounds = filter(bounds_errors, requirements)
    return any(each.plain_metric != "max_error" or each.limit <= _NEAR_LOSSLESS for each in bounds)


def suited_codecs(scenes: Sequence[SceneRecord], requirements: Sequence[Requirement]) -> list[str]:
    """The space standards, JPEG 2000 and the leaders of the boards of such scenes.

    The slowest come first, so that the searches end together. Near lossless, the learned codecs
    are slow and bound no error, so bounded codecs take their place.
    """
    if all(scene.dtype.startswith("complex") for scene in scenes):
        return ["adam", "jpeg2000", "ccsds122"]
    is_cube = any(scene.bands > _MOST_COLOURS for scene in scenes)
    if is_near_lossless(requirements):
        leaders = ["pushbroom", "klt-jpeg2000"] if is_cube else ["pushbroom"]
        return [*leaders, *_STANDARDS, "jpeg-ls"]
    if is_cube:
        return ["spectral", "klt-jpeg2000", *_STANDARDS]
    if all(scene.dtype == "uint8" for scene in scenes):
        return ["spectral", "jpegxl", "jpeg", *_STANDARDS]
    return ["spectral", "multirate", *_STANDARDS]
