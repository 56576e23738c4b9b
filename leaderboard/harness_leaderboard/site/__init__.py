"""The static site. It works from a folder or any file host, and asks nothing of any other."""

from harness_leaderboard.site.build import build_site

__all__ = ["build_site"]
