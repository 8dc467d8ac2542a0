"""Joining posts one by one, with the recent ones in memory."""

from collections.abc import Iterator

from streamcut.events import Event
from streamcut.sources.joining.posts import LOST_PARENT, Original, Posts, Repost, as_tuples, make_root
from streamcut.sources.recent import Recent
from streamcut.sources.tally import Tally

KEPT_POSTS = 250_000  # of each kind, at least; a post that is reposted again counts as recent again


class RowJoiner:
    """Joins each batch of posts with itself and with the batches before it."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._originals: Recent[str, tuple[Original, ...]] = Recent(KEPT_POSTS)
        self._keyed: Recent[str, Original] = Recent(KEPT_POSTS)
        self._reposts: Recent[str, tuple[str, str]] = Recent(KEPT_POSTS)  # the cascade and the user, by id
        self._named: Recent[tuple[str, str], tuple[float, str]] = Recent(KEPT_POSTS)  # the time and the user
        self._rooted: Recent[str, bool] = Recent(KEPT_POSTS)

    def join(self, batches: list[Posts]) -> list[Event]:
        for original in (one for posts in batches for one in as_tuples(posts.originals, Original)):
            self._remember(original)
        reposts = [one for posts in batches for one in as_tuples(posts.reposts, Repost)]
        if any(repost.key for repost in reposts):
            reposts = self._with_exact_ids(reposts)
        for repost in reposts:
            if repost.id and not self._reposts.get(repost.id):
                self._reposts[repost.id] = repost.cascade, repost.user
        reposts = self._with_parent_posts([self._unchained(repost) for repost in reposts])
        if any(repost.parent_name is not None for repost in reposts):
            reposts = self._with_parent_names(reposts)
        return [*self._roots(reposts), *map(Repost.event, reposts)]

    def _remember(self, original: Original) -> None:
        known = self._originals.get(original.id) or ()
        if original not in known:  # a stream may repeat a post for ever, so only a few versions are kept
            self._originals[original.id] = (
                *sorted([*known, original], key=lambda one: (not one.is_row, one.time or 0))[:8],
            )
        if original.key:
            rival = self._keyed.get(original.key) or original
            self._keyed[original.key] = min(rival, original, key=lambda one: (one.time, one.id))

    def _with_exact_ids(self, reposts: list[Repost]) -> list[Repost]:
        exact = {}
        for repost in sorted(reposts, key=lambda repost: -repost.time):  # so the first repost decides
            if repost.key and (found := self._keyed.get(repost.key)):
                has_row = any(one.is_row for one in self._originals.get(repost.cascade) or ())
                exact[repost.cascade] = (
                    repost.cascade if has_row or (found.time or 0) > repost.time else found.id
                )
        return [
            one._replace(cascade=exact.get(one.cascade, one.cascade)) if one.key else one for one in reposts
        ]

    def _unchained(self, repost: Repost) -> Repost:
        named = self._reposts.get(repost.cascade) if repost.is_chained else None
        if not named or named[0] == repost.cascade:
            return repost
        cascade, chain = repost.cascade, {}
        while cascade not in chain and (link := self._reposts.get(cascade)):
            chain[cascade], cascade = link[1], link[0]
        if repost.id and repost.id not in chain:
            chain[repost.id] = repost.user
        for id_, user in chain.items():  # so that no chain is walked twice
            self._reposts[id_] = cascade, user
        return repost._replace(cascade=cascade, parent=repost.parent or named[1])

    def _with_parent_posts(self, reposts: list[Repost]) -> list[Repost]:
        authors = {at: self._author(repost) for at, repost in enumerate(reposts) if repost.parent_post}
        are_posts = any(authors.values())  # if some parents are posts, the others are too
        for at, author in authors.items():
            is_address = str(reposts[at].parent_post).startswith("at://")
            parent = author or (None if are_posts and not is_address else reposts[at].parent)
            if parent is None and not is_address:
                self._tally.note(*LOST_PARENT)
            reposts[at] = reposts[at]._replace(parent=parent)
        return reposts

    def _author(self, repost: Repost) -> str | None:
        post = str(repost.parent_post)
        if (named := self._reposts.get(post)) and named[0] == repost.cascade:
            return named[1]
        return originals[0].user if (originals := self._originals.get(post)) else None

    def _with_parent_names(self, reposts: list[Repost]) -> list[Repost]:
        for repost in reposts:
            authors = (one.user for one in self._originals.get(repost.cascade) or ())
            if not repost.root and repost.user not in authors:
                name, this = (repost.cascade, repost.name or repost.user), (repost.time, repost.user)
                self._named[name] = min(self._named.get(name) or this, this)
        for at, repost in enumerate(reposts):
            named = (
                repost.parent_name
                and not repost.parent
                and self._named.get((repost.cascade, repost.parent_name))
            )
            if named and named[0] <= repost.time and named[1] != repost.user:
                reposts[at] = repost._replace(parent=named[1])
        return reposts

    def _roots(self, reposts: list[Repost]) -> Iterator[Event]:
        firsts: dict[str, float] = {}
        for repost in reposts:
            firsts[repost.cascade] = min(repost.time, firsts.get(repost.cascade, repost.time))
            if repost.root:
                self._rooted[repost.cascade] = True
        for cascade in sorted(firsts):
            if (originals := self._originals.get(cascade)) and not self._rooted.get(cascade):
                root, is_row = make_root(originals, firsts[cascade])
                self._rooted[cascade] = True
                self._tally.skipped -= is_row
                yield root
