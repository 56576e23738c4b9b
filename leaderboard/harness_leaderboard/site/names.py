"""The site's file names. Users' names never reach a path or a URL as they are."""

import hashlib
import re

from harness_leaderboard.results import Result


def board_name(result: Result) -> str:
    words = f"{result.dataset.name} {result.dataset.split or ''} {result.protocol.track}"
    if result.protocol.strip:
        words += " strips"
    if result.protocol.channel:
        words += " noisy"
    return f"{_slug(words)}-{_digest(repr(result.conditions))}"


def codec_page(spec: str) -> str:
    return f"codec-{_unique_slug(spec)}.html"


def card_id(result: Result) -> str:
    """Of a result's card on its codec's page."""
    return board_name(result) + ("-bounded" if result.is_bounded else "")


def download_name(*words: str) -> str:
    return "-".join(
        "-".join(re.findall(r"[a-z0-9]+(?:\.\d+)?", w.lower()))[:60] for w in words if w
    )


def dataset_page(name: str) -> str:
    return f"dataset-{_unique_slug(name)}.html"


def imagery_page(imagery: str) -> str:
    return f"imagery-{_slug(imagery)}.html"


def rate_id(rate: float) -> str:
    return f"at-{_slug(f'{rate:g}')}-bps" if rate else "lossless"


def board_page(result: Result) -> str:
    return f"{board_name(result)}.html"


def result_file(result: Result) -> str:
    return f"downloads/{board_name(result)}/results/{_file_name(result)}"


def compressai_file(result: Result) -> str:
    return f"downloads/{board_name(result)}/compressai/{_file_name(result)}"


def _file_name(result: Result) -> str:
    return f"{_unique_slug(result.codec.spec)}{'.bounded' if result.is_bounded else ''}.json"


def _unique_slug(name: str) -> str:
    slug = _slug(name)
    return slug if slug == name else f"{slug}_{_digest(name)}"


def _slug(text: str) -> str:
    return "-".join(re.findall("[a-z0-9]+", text.lower()))[:60] or "x"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
