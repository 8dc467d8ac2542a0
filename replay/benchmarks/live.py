"""Speed, delay and memory of `listen` and `watch`, against made-up reposts on loopback."""

import os
import re
import subprocess
import sys
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice
from pathlib import Path
from statistics import median

import click
import psutil

from replay.benchmarks.bare_clients import CLIENTS
from replay.browser import chromium
from replay.mocks.bluesky import HOUR_US, did, post_uri, reposts
from replay.mocks.firehose import firehose, on_the_wire

LEAST_SHARE = 0.5  # of a bare client's rate
MAX_DELAY = 2.0  # seconds
MAX_GROWTH = 1.1
PARTS = 15  # of a run of `watch`; by default, each is a minute
MAX_DRIFT = 1.03  # its peak memory in the last part, over that in the second
HOT_EVERY = 200  # one repost in so many goes to the cascade on show, which then has ten a second
TICK = 0.02

# When each count of reposts was drawn, as [Unix seconds, count].
_NOTE_DRAWINGS = """() => {
  window.drawings = [];
  const note = (count) => requestAnimationFrame(() => drawings.push([Date.now() / 1000, count]));
  const counts = document.getElementById("counts");
  const observer = new MutationObserver(() => note(parseInt(counts.textContent.replaceAll(",", ""))));
  observer.observe(counts, { childList: true });
}"""


@contextmanager
def running(*arguments: object, **pipes: int) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def verdict(claim: str, is_met: bool) -> bool:
    click.echo(f"{'met' if is_met else 'MISSED':6} {claim}")
    return is_met


def resident_mb(process: subprocess.Popen[bytes]) -> float:
    return psutil.Process(process.pid).memory_info().rss / 1e6


def wait_until(process: subprocess.Popen[bytes], condition: Callable[[], object]) -> None:
    while not condition():
        if process.poll() is not None:
            raise click.ClickException(f"{process.args} exited with {process.returncode}")
        time.sleep(0.005)


def ends_with(path: Path, text: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(-300, os.SEEK_END)
        return text.encode() in file.read()
    return False


@click.group()
def main() -> None:
    """Each command exits with 1 if it misses a target."""


@main.command()
@click.option("--frames", default=300_000, show_default=True)
@click.option("--runs", default=3, show_default=True)
def listen(frames: int, runs: int) -> None:
    """Compare `listen --to FILE --state DIR` with bare clients, from the connection to the last frame."""
    acts = list(islice(reposts(step_us=500), frames))
    results = []
    for version in 1, 2:
        wire = on_the_wire(act.frame(version, seq) for seq, act in enumerate(acts))
        began: list[float] = []

        def pieces(wire: bytes = wire, began: list[float] = began) -> Iterator[bytes]:
            began.append(time.perf_counter())
            return (wire[start : start + 2**18] for start in range(0, len(wire), 2**18))

        rates: dict[str, list[float]] = {name: [] for name in (*CLIENTS, "listen")}
        with firehose(version, pieces) as url:
            for _ in range(runs):
                for name, found in rates.items():
                    ended = _listen(url, acts[-1].user) if name == "listen" else _parse(name, url, frames)
                    found.append(frames / (ended - began[-1]))
        for name, found in rates.items():
            click.echo(
                f"v{version} {name:10} {median(found):9,.0f} frames/s, {min(found):,.0f} to {max(found):,.0f}"
            )
        for name in CLIENTS:
            share = median(rates["listen"]) / median(rates[name])
            results.append(verdict(f"v{version}: {share:.2f} of bare {name}", share >= LEAST_SHARE))
    sys.exit(not all(results))


def _parse(client: str, url: str, frames: int) -> float:
    with running("replay.benchmarks.bare_clients", client, url, frames, stdout=subprocess.PIPE) as process:
        if not process.stdout.readline():
            raise click.ClickException(f"the bare {client} client failed")
        return time.perf_counter()


def _listen(url: str, last_user: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.jsonl"
        with running(
            "streamcut", "listen", url, "--to", path, "--state", folder, stderr=subprocess.PIPE
        ) as process:
            wait_until(process, lambda: ends_with(path, f'"user":"{last_user}"'))
            return time.perf_counter()


@main.command()
@click.option("--frames", default=500_000, show_default=True, help="The usual run; ten of them are made.")
def listen_memory(frames: int) -> None:
    """Follow the memory of `listen --state DIR`, flat out, with every repost by a new account."""
    megabytes: list[float] = []

    def pieces() -> Iterator[bytes]:
        acts = enumerate(reposts(step_us=500))
        for _ in range(10):
            peak = 0.0
            for _ in range(frames // 1000):
                yield on_the_wire(act.frame(2, seq) for seq, act in islice(acts, 1000))
                peak = max(peak, resident_mb(process))
            megabytes.append(peak)

    with (
        firehose(2, pieces) as url,
        tempfile.TemporaryDirectory() as folder,
        running("streamcut", "listen", url, "--state", folder, stdout=subprocess.DEVNULL) as process,
    ):
        wait_until(process, lambda: len(megabytes) == 10)
    sys.exit(not is_flat(megabytes))


def is_flat(megabytes: list[float]) -> bool:
    click.echo(f"peak MB in each tenth: {', '.join(f'{value:.0f}' for value in megabytes)}")
    growth = max(megabytes) / megabytes[0]
    return verdict(f"memory over ten runs is {growth:.2f} of that in one", growth <= MAX_GROWTH)


class Stream:
    """Reposts of the present at a steady rate. One cascade, which was joined late, grows all the time."""

    def __init__(self, rate: int) -> None:
        self.rate, self.sent, self.is_on = rate, 0, False
        self.hot = post_uri(did("hot"), time.time_ns() // 1000 - HOUR_US)
        self.hot_times: list[float] = []  # when each was due, so that a stream held back counts as delay

    def pieces(self) -> Iterator[bytes]:
        while not self.is_on:
            time.sleep(TICK)
        began = time.time()
        acts = reposts(step_us=10**6 // self.rate, start_us=int(began * 1e6))
        for tick in count(1):
            time.sleep(max(began + tick * TICK - time.time(), 0))
            frames = []
            for seq in range(self.sent, round(tick * TICK * self.rate)):
                act = next(acts)
                if seq % HOT_EVERY == 0:
                    act = act._replace(post=self.hot, via=None)
                    self.hot_times.append(began + tick * TICK)
                frames.append(act.frame(2, seq))
            self.sent += len(frames)
            yield on_the_wire(frames)


@main.command()
@click.option("--rate", default=2000, show_default=True, help="Reposts a second.")
@click.option("--seconds", default=90.0, show_default=True, help="A tenth of the run.")
@click.option("--memory", default=480, show_default=True, help="Small, so that two minutes fill it.")
def watch(rate: int, seconds: float, memory: int) -> None:
    """Run `watch` with Chromium on a growing tree, and time its reposts from the server to the page."""
    stream, megabytes, usual = Stream(rate), [], []
    with firehose(2, stream.pieces) as url, chromium() as browser:
        command = "streamcut", "watch", url, "--port", 0, "--memory", memory, "--silence", 600
        with running(*command, stderr=subprocess.PIPE) as process:
            page_url = next(
                filter(None, (re.search(r"http://\S+/", line.decode()) for line in process.stderr))
            )[0]
            tab = browser.new_page(viewport={"width": 1360, "height": 900})
            tab.goto(f"{page_url}#cascade={stream.hot}")
            tab.evaluate(_NOTE_DRAWINGS)
            stream.is_on, began = True, time.time()
            for part in range(1, PARTS + 1):
                samples = [resident_mb(process)]
                # A busy machine holds the stream back. It then takes longer, but gives the same memory.
                while stream.sent < rate * 10 * seconds * part / PARTS:
                    tab.wait_for_timeout(500)
                    samples.append(resident_mb(process))
                megabytes.append(max(samples))
                usual.append(median(samples))
            due, timed = rate * (time.time() - began), stream.hot_times[:]
            tab.wait_for_timeout(2000 * MAX_DELAY)
            stats = tab.request.get(f"{page_url}view").json()["stats"]
            drawings = tab.evaluate("() => drawings")
            cores = sum(psutil.Process(process.pid).cpu_times()[:2]) / (time.time() - began)
    delays = _delays(timed, drawings)
    click.echo(
        f"{stats['records']:,} records, on {cores:.2f} of a core; the tree grew to {len(timed):,} reposts"
    )
    click.echo(
        f"delay of a repost, with 1 s of --max-wait: median {median(delays):.2f} s, worst {delays[-1]:.2f} s"
    )
    for name, values in ("median", usual), ("peak", megabytes):
        click.echo(f"{name} MB in each of {PARTS} parts: {', '.join(f'{value:.0f}' for value in values)}")
    slow, drift = delays[int(0.99 * len(delays))], megabytes[-1] / megabytes[1]
    results = [
        verdict(f"keeps up with {rate:,} reposts a second", stats["records"] >= due),
        verdict(f"99% of reposts are drawn within {slow:.2f} s", slow <= MAX_DELAY),
        verdict(f"memory in the last part is {drift:.3f} of that in the second", drift <= MAX_DRIFT),
    ]
    sys.exit(not all(results))


def _delays(sent: list[float], drawings: list[list[float]]) -> list[float]:
    times, counts = [*(when for when, _ in drawings), float("inf")], [reposts for _, reposts in drawings]
    return sorted(times[bisect_left(counts, number)] - when for number, when in enumerate(sent, 1))


if __name__ == "__main__":
    main()
