"""The CSV and LaTeX files of the tables that a page shows."""

from harness_leaderboard.display import describe
from harness_leaderboard.site import names
from harness_leaderboard.tables.grid import Table
from harness_leaderboard.tables.latex import to_latex
from harness_leaderboard.tables.spreadsheet import to_csv


class Downloads:
    """A template adds each table as it shows it, so that none lacks its files."""

    def __init__(self, folder: str) -> None:
        self.folder, self.files = f"downloads/{folder}", dict[str, str]()

    def add(self, table: Table, words: str, lasting: str = "") -> str:
        """The address of its files, less their suffix. They tell what they hold by their name. A
        board's main tables also have a short, `lasting` name, for scripts."""
        imagery = table.heading.partition(":")[0] or describe(table.board.anchor, brief=True)
        stem = names.download_name(imagery, words)
        for suffix, text in (".csv", to_csv([table])), (".tex", to_latex([table])):
            self.files |= {
                f"{self.folder}/{name}{suffix}": text for name in (stem, lasting) if name
            }
        return f"{self.folder}/{stem}"
