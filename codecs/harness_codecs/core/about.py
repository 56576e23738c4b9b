"""What a whole chain says of itself, from what its stages do."""

from collections.abc import Sequence
from functools import cache

from harness_codecs.core.contract import USES, About, Codec, Stage
from harness_codecs.core.registry import built_in_class


def about_stages(name: str, stages: Sequence[Stage | type[Stage] | None]) -> About:
    """`name` is the chain's. Filters after the codec run on the ground, so they limit nothing."""
    kinds = [each if isinstance(each, type) else type(each) for each in stages]
    own = [
        getattr(stage, "__dict__", {}).get("about") or vars(kind).get("about")
        for stage, kind in zip(stages, kinds, strict=True)
    ]
    found = [each or About(word) for each, word in zip(own, name.split("+"), strict=False)]
    end = next((at + 1 for at, kind in enumerate(kinds) if issubclass(kind, Codec)), None)
    titles, lines = [each.title for each in found], [each.lines or 0 for each in found[:end]]
    return About(
        name if not any(own) else " + ".join(titles) if all(titles) else "",
        max((each.use for each in found[:end]), key=USES.index),
        "; ".join(dict.fromkeys(each.citation for each in found if each.citation)),
        lines=max(lines) if all(lines) else None,
        grown_from=next((each.grown_from for each in found if each.grown_from), None),
    )


@cache
def about_built_in(name: str) -> About:
    """For a result that does not say. No plug-in is imported for it."""
    return about_stages(name, [built_in_class(word) for word in name.split("+")])
