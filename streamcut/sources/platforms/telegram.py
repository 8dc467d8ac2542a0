"""Telegram. Each channel numbers its own posts, so a post is named by both, as in `101/11`."""

import re

from streamcut.sources.platforms import Platform

_POST = re.compile(r"(-?[0-9]+)/([0-9]+)")


def post_name(number: str, *channels: str) -> str:
    """Name a post. Versions of a tool keep the channel in different places, and one of those is filled."""
    channel = next(filter(None, channels), "")
    return f"{channel.removesuffix('.0')}/{number.removesuffix('.0')}" if channel and number else ""


def _url(post: str, given: str | None) -> str | None:
    found = _POST.fullmatch(post)
    return given or (found and f"https://t.me/c/{found[1].removeprefix('-100')}/{found[2]}")


TELEGRAM = Platform(
    author=lambda post: found[1] if (found := _POST.fullmatch(post)) else None, url=_url, counts_original=True
)
