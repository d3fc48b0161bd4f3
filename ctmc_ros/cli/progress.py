"""Shows the progress of a site's long computations, such as path searches, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ctmc_ros.site.progress import OnProgress, supervised

_BAR_DELAY = 1.0  # s before the progress bar appears on a terminal
_LINE_INTERVAL = 3.0  # s between lines, when standard error is not a terminal


@contextmanager
def site_progress() -> Iterator[OnProgress]:
    """Show the progress of work in this block: as a bar on a terminal, or else as occasional lines.

    Quick work shows nothing. The callback is yielded, so that the caller can report progress too.
    """
    layout = "{desc} {bar} {percentage:3.0f} %"
    bar = tqdm(total=1, bar_format=layout, leave=False, disable=None, delay=_BAR_DELAY, miniters=0)
    last_line = time.monotonic()

    def show(what: str, share: float) -> None:
        nonlocal last_line
        if not bar.disable:
            bar.set_description_str(what, refresh=False)
            bar.update(share - bar.n)
        elif time.monotonic() - last_line >= _LINE_INTERVAL:
            last_line = time.monotonic()
            print(f"{what}: {100 * share:.0f} %", file=sys.stderr)

    with bar, supervised(on_progress=show):
        yield show
