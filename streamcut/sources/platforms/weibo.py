"""Sina Weibo."""

import re
from datetime import timedelta, timezone

from streamcut.sources.platforms import Platform
from streamcut.sources.platforms.x import RETWEET

BEIJING = timezone(timedelta(hours=8))

_CHAIN = re.compile(r"//\s?@([^\s:：/@]+)\s?[:：]")


def weibo_url(post: str) -> str | None:
    return f"https://m.weibo.cn/detail/{post}" if re.fullmatch(r"[0-9]+", post) else None


def quoted_parent(text: str) -> str | None:
    """Return the first name in the chain that Weibo appends to a repost of a repost.

    >>> quoted_parent("yes//@bob: wow//@ann: look")
    'bob'
    """
    return found[1] if (found := _CHAIN.search(text)) and not RETWEET.match(text) else None


WEIBO = Platform(url=lambda post, given: given or weibo_url(post), zone=BEIJING, counts_original=False)
