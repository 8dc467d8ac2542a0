"""Seeded cascades on a heavy-tailed follower graph, with known parents.

Neither process is one that the models assume. The shipped weights have seen `Race` and never `FeedProcess`.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamcut.events import Event
from streamcut.history.graph import Graph, user_keys
from streamcut.support.arrays import Array

START = 1_700_000_000
COMMUNITY = 500  # users
MAX_SIZE = 1500

Adoption = tuple[float, int, int]  # seconds since the post, user, parent
Random = np.random.Generator


class Simulation(NamedTuple):
    events: list[Event]  # in time order; user i is f"u{i}"
    follows: Array  # a row per edge: follower, followee


class Population:
    """Users follow the popular, and half of the time pick them from their own community."""

    def __init__(self, users: int, random: Random) -> None:
        fame = np.minimum(random.pareto(1.1, users) + 1, users / 10)
        follower = np.repeat(np.arange(users), np.ceil(random.lognormal(2.7, 0.8, users)).astype(int))
        edges = np.concatenate([[0], np.cumsum(fame)])
        first = follower // COMMUNITY * COMMUNITY
        local = random.random(len(follower)) < 0.5
        low = np.where(local, edges[first], 0)
        high = np.where(local, edges[np.minimum(first + COMMUNITY, users)], edges[-1])
        followee = np.searchsorted(edges, random.uniform(low, high), "right").clip(1, users) - 1
        followee, follower = np.divmod(np.unique((followee * users + follower)[followee != follower]), users)
        self.follows = np.column_stack([follower, followee])
        self.counts = np.bincount(followee, minlength=users)
        self.followers = np.split(follower, np.cumsum(self.counts)[:-1])
        self.zeal = random.lognormal(-0.5, 1, users)


@dataclass(frozen=True)
class FeedProcess:
    """Users come online now and then, read their feed from the top, and repost what first catches them."""

    minutes_away: float = 25.0
    attention: float = 0.55  # the chance that an item catches an interested reader
    outsiders: float = 0.08  # reposts of the original by users who came upon it elsewhere, per repost
    ranked: bool = False  # by followers over age in hours plus one, rather than newest first

    def spread(self, population: Population, root: int, appeal: float, random: Random) -> Iterator[Adoption]:
        interested = random.random(len(population.zeal)) < appeal * population.zeal
        feeds: dict[int, list[int]] = {}
        posted = np.zeros(len(interested))
        visits, adopted = [(0.0, root)], set()
        while visits:
            time, user = heapq.heappop(visits)
            feed = feeds.pop(user, [root])
            place = 1 if user == root else random.geometric(self.attention)
            if user in adopted or place > len(feed):
                continue
            adopted.add(user)
            posted[user] = time
            if self.ranked:
                ranks = population.counts[feed] / (1 + (time - posted[feed]) / 3600)
                feed = [feed[index] for index in ranks.argsort(kind="stable")]
            yield time, user, feed[-place]
            readers = population.followers[user][interested[population.followers[user]]].tolist()
            waits = random.exponential(60 * self.minutes_away, len(readers)) * random.lognormal(
                0, 1, len(readers)
            )
            for reader, wait in zip(readers, waits.tolist(), strict=True):
                if reader not in feeds:
                    heapq.heappush(visits, (time + wait, reader))
                feeds.setdefault(reader, []).append(user)
            if random.random() < self.outsiders:
                heapq.heappush(
                    visits, (time + random.exponential(3600), int(random.integers(len(interested))))
                )


@dataclass(frozen=True)
class Race:
    """Each adopter infects each follower by chance, after a log-normal delay; the first to arrive counts."""

    median_minutes: float = 40.0
    spread_of_delays: float = 1.5
    latest_credited: float = 0.0  # how often the credit goes to the latest followed adopter instead
    loudest_credited: float = 0.0  # or else to the followed adopter with most followers
    outsiders: float = 0.1

    def spread(self, population: Population, root: int, appeal: float, random: Random) -> Iterator[Adoption]:
        latest, loudest = np.full((2, len(population.zeal)), root)
        heard = np.zeros(len(latest))
        arrivals, adopted = [(0.0, root, root)], set()
        while arrivals:
            time, user, parent = heapq.heappop(arrivals)
            if user in adopted:
                continue
            adopted.add(user)
            for credited, share in (loudest, self.loudest_credited), (latest, self.latest_credited):
                parent = int(credited[user]) if random.random() < share else parent
            yield time, user, parent
            readers = population.followers[user]
            louder = readers[heard[readers] < len(readers)]
            latest[readers], loudest[louder], heard[louder] = user, user, len(readers)
            caught = readers[random.random(len(readers)) < 0.5 * appeal * population.zeal[readers]].tolist()
            strays = random.integers(len(latest), size=random.poisson(self.outsiders)).tolist()
            delays = (
                60 * self.median_minutes * random.lognormal(0, self.spread_of_delays, len(caught + strays))
            )
            for index, (reader, delay) in enumerate(zip(caught + strays, delays.tolist(), strict=True)):
                heapq.heappush(arrivals, (time + delay, reader, user if index < len(caught) else root))


def simulate(cascades: int = 200, users: int = 20_000, seed: int = 0, process: Any = None) -> Simulation:
    """Interleave cascades that start about ten minutes apart, spreading by `Feed` unless told otherwise.

    >>> events = simulate(cascades=3, users=2000).events
    >>> sum(event.root for event in events), events == simulate(cascades=3, users=2000).events
    (3, True)
    """
    random = np.random.default_rng(seed)
    population, process = Population(users, random), process or FeedProcess()
    # A profile counts followers outside the graph too.
    shown = (population.counts * random.lognormal(1.5, 0.4, users)).astype(int).tolist()
    chances = (population.counts + 1.0) ** 1.5
    events = []
    for number, root in enumerate(random.choice(users, cascades, p=chances / chances.sum()).tolist()):
        cascade, start = f"c{number}", START + random.uniform(0, 600 * cascades)
        adoptions = process.spread(population, root, random.lognormal(-3.1, 0.5), random)
        for _, (seconds, user, parent) in zip(range(MAX_SIZE), adoptions, strict=False):
            label = None if user == root else f"u{parent}"
            events.append(Event(cascade, f"u{user}", int(start + seconds), label, user == root, shown[user]))
    events.sort(key=lambda event: event.time)
    return Simulation(events, population.follows)


def follow_graph(follows: Array) -> Graph:
    keys = user_keys(f"u{user}" for user in range(follows.max(initial=0) + 1))
    return Graph.from_keys(keys[follows[:, 1]], keys[follows[:, 0]], "follows")
