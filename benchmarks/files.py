"""What a folder of many small files costs the daemon."""

import logging
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

from benchmarks import common
from streamsc import streaming
from tests.support import SMALL, World, csv_text

IDLE_SECONDS = 5


def measure(root: Path, count: int) -> None:
    world, paths = World(features=4, dimension=1), [root / "in" / f"{i}.csv" for i in range(count)]
    (root / "in").mkdir()
    for number, path in enumerate(paths):
        path.write_text(csv_text(world.draw(1)[0], number))
    run = partial(streaming.run, root / "in", root / "out.csv", SMALL, state=root / "state")
    first = common.seconds(run)
    for path in paths[::10]:
        path.unlink()
    again, stop, clocks = common.seconds(run), threading.Event(), []

    def watch(_: object) -> None:
        clocks.append((time.monotonic(), time.process_time()))
        if clocks[-1][0] - clocks[0][0] > IDLE_SECONDS:
            stop.set()

    run(follow=True, stop=stop, on_batch=watch)
    idle = (clocks[-1][1] - clocks[0][1]) / (clocks[-1][0] - clocks[0][0])
    size = (root / "state" / "checkpoint.streamsc").stat().st_size / 1e6
    common.row(f"{count:,}", f"{first:.1f}", f"{again:.1f}", f"{idle:.0%}", f"{size:.1f}")


def main() -> None:
    logging.disable(logging.WARNING)
    common.heading("Files", "First run, s", "Resume, a tenth deleted, s", "Idle CPU", "State, MB")
    for count in (2000, 20_000):
        with tempfile.TemporaryDirectory() as root:
            measure(Path(root), count)


if __name__ == "__main__":
    main()
