"""The page for a design review: one file, with no script, that asks nothing of any host."""

import shlex
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from harness.run.runner import Setup
from harness.tools.choose import pictures, summary
from harness.tools.choose.review import Review, reconstruction
from harness_files.writing import write_atomically
from harness_leaderboard.columns import originals_in_words

_MOST_SCENES = 12  # in a table on the page


def write_report(review: Review, setup: Setup, file: Path) -> None:
    best, picture = review.choices[0], None
    if best.meets:
        [(source, _)] = review.survey.of_scenes({best.worst_scene}).scenes
        decoded, numbers = reconstruction(review, best, setup), summary.band_numbers(review)
        picture = pictures.error_picture(source.read(), decoded, numbers)
    templates = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = templates.from_string((files(__package__) / "report.html").read_text("utf-8"))
    page = template.render(
        review=review,
        best=best,
        summary=summary,
        curves=pictures.curves(review),
        picture=picture,
        legend=pictures.legend(review),
        as_typed=shlex.join,
        most_scenes=_MOST_SCENES,
        originals=originals_in_words([best.result]),
    )
    write_atomically(file, page.encode())
