"""A folder from academictwitteR: `data_N.json` holds a page's tweets, and `users_N.json` its includes."""

import re
from collections.abc import Iterator

from streamcut.errors import EventError
from streamcut.sources.format import FolderFormat, Found
from streamcut.sources.formats.x import TweetReader
from streamcut.sources.options import Options
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.archives import File
from streamcut.sources.plumbing.encodings import cause_of
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tally import Tally

_PART = re.compile(r"(?is)(.*[/\\]|)(data|users)_(\d*)\.json(?:\.\w+)?")
_QUERY = re.compile(r"(?is)(.*[/\\]|)query")


def owned(files: list[File]) -> list[File]:
    pages = _pages(files)
    folders = {folder for folder, _ in pages}
    queries = [file for file in files if (query := _QUERY.fullmatch(file.name)) and query[1] in folders]
    return [file for page in pages.values() for file in page.values()] + queries


def read(files: list[File], options: Options, tally: Tally) -> Iterator[Found]:
    reader = TweetReader(options)
    for page in _pages(files).values():
        data, includes = Text(page["users"], options.encoding, tally).whole(), None
        try:
            includes = json_text.parse(data)
        except (EventError, UnicodeDecodeError) as error:
            tally.reject(page["users"].name, cause_of(error, data), data)
        text = Text(page["data"], options.encoding, tally)
        json_text.put_one_a_line(text)
        yield from reader.read(text, includes)


def _pages(files: list[File]) -> dict[tuple[str, str], dict[str, File]]:
    """Return the pairs of files, by folder and number."""
    pages: dict[tuple[str, str], dict[str, File]] = {}
    for file in files:
        if part := _PART.fullmatch(file.name):
            pages.setdefault((part[1], part[3]), {})[part[2].lower()] = file
    return {key: page for key, page in pages.items() if len(page) == 2}


FORMAT = FolderFormat(
    owned, read, needs="the folder that holds data_N.json and users_N.json", repeats_roots=True
)
