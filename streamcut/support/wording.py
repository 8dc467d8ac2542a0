"""Wording for messages."""


def counted(number: int, noun: str) -> str:
    """Write a number with its noun.

    >>> counted(1, "repost"), counted(1200, "repost")
    ('1 repost', '1,200 reposts')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
