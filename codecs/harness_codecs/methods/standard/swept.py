"""A library's settings with `{quality}` in the place of one, which `--quality` then sweeps."""

from collections.abc import Collection

from harness_codecs.core.contract import CodecError, Quality
from harness_codecs.core.error_limits import ERROR_LIMITS

QUALITY = "{quality}"
_USUAL_RANGES = {
    "max_z_error": ERROR_LIMITS,
    **dict.fromkeys(["quality", "jpeg_quality", "webp_level"], Quality(1, 100, step=1)),
    "keepbits": Quality(0, 23, step=1),
    "digits": Quality(0, 7, step=1),
}


def swept_range(
    codec: str, swept: Collection[str], worst: float | None, best: float | None, step: float | None
) -> Quality | None:
    """`swept` names the settings that hold `{quality}`."""
    if not swept:
        if (worst, best, step) != (None, None, None):
            raise CodecError(f"{codec}: worst=, best= and step= go with {QUALITY} in a setting")
        return None
    if worst is not None and best is not None:
        return Quality(worst, best, step)
    usual, *others = {_USUAL_RANGES.get(name) for name in swept}
    if usual is None or others or (worst, best, step) != (None, None, None):
        raise CodecError(f"{codec}: give the range of {QUALITY}, as in worst=1,best=9,step=1")
    return usual


def as_number(quality: float) -> float:
    """A whole number as an integer, since libraries refuse a level of 3.0."""
    return int(quality) if quality == int(quality) else quality
