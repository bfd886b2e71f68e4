"""Time each case in a process of its own, which isolates its memory and can be timed out."""

import multiprocessing
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import psutil

TIME_OUT = 30.0
_REPEAT_SECONDS = 2  # A run is repeated until the runs have taken this long in all.
_MOST_REPEATS = 5


class Case(NamedTuple):
    """A function to time, and a `digest` that reduces its result to one number to compare."""

    run: Callable[[], Any]
    digest: Callable[[Any], float] | None = None
    input_bytes: int = 0


class Measure(NamedTuple):
    """The measurements of one case.

    Attributes:
        seconds: The time of the fastest run.
        peak_bytes: The peak memory of the whole process during the first run.
        extra_bytes: How far that peak is above what the process held just before.
        input_bytes: The size of the input.
        output_bytes: The size of the result.
        digest: The number by which the result is compared with other contenders' results.
    """

    seconds: float
    peak_bytes: int
    extra_bytes: int
    input_bytes: int
    output_bytes: int
    digest: float | None


def measure(
    prepare: Callable[..., Case], *arguments: Any, time_out: float = TIME_OUT
) -> Measure | None:
    """Measure the case `prepare(*arguments)`, or return None if its first run times out."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, prepare, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()  # The case is prepared, so the time-out starts now.
        if not ours.poll(time_out):
            return None
        ours.recv()  # The first run has ended.
        return ours.recv()
    finally:
        for child in psutil.Process(process.pid).children() if process.is_alive() else ():
            child.kill()
        process.kill()
        process.join()


def best_of(run: Callable[[], Any], *earlier: float, budget: float = _REPEAT_SECONDS) -> float:
    """Return the fastest time among a few runs and any `earlier` times, in seconds."""
    times = list(earlier)
    while len(times) < _MOST_REPEATS and sum(times) < budget:
        started = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - started)
        del result
    return min(times)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, showing each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def seconds(measured: Measure | None) -> str:
    if measured is None:
        return f"> {TIME_OUT:.0f}"
    return f"{measured.seconds:.3f}" if measured.seconds < 0.1 else f"{measured.seconds:.2f}"


def check_agreement(measures: dict[str, Measure | None], tolerance: float = 1e-8) -> None:
    """Stop the benchmark if the contenders' digests differ by more than a relative tolerance."""
    digests = {name: m.digest for name, m in measures.items() if m and m.digest is not None}
    if max(digests.values()) - min(digests.values()) > tolerance * max(digests.values()):
        raise SystemExit(f"The results disagree: {digests}")


def _work(pipe: Connection, prepare: Callable[..., Case], arguments: tuple[Any, ...]) -> None:
    """Prepare and time a case in the child process, and send its progress through the pipe."""
    case = prepare(*arguments)
    memory, done = psutil.Process().memory_info, threading.Event()
    sizes = [memory().rss]

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(memory().rss)

    pipe.send("prepared")
    threading.Thread(target=watch).start()
    started = time.perf_counter()
    try:
        result = case.run()
    finally:
        done.set()
    first = time.perf_counter() - started
    pipe.send("ran once")
    peak = max(*sizes, memory().rss)
    digest = case.digest(result) if case.digest else None
    output = (
        result.estimated_size()
        if hasattr(result, "estimated_size")
        else getattr(result, "nbytes", 0)
    )
    del result
    pipe.send(
        Measure(
            best_of(case.run, first, budget=2.5 * _REPEAT_SECONDS),
            peak,
            peak - sizes[0],
            case.input_bytes,
            output,
            digest,
        )
    )
