"""The static site. It works from a folder or any file host, and makes no outside request."""

from harness_leaderboard.site.build import build_site

__all__ = ["build_site"]
