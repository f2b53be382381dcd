"""`compulse explore`"""

from __future__ import annotations

import sys
from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag, switch
from compulse._cli.options import Sequences
from compulse._cli.output import note, print_json
from compulse._support.errors import CompulseError, require


def explore_command(
    sequences: Sequences = options.ANY_SEQS,
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL_WITHOUT_BANDS,
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    port: int = flag("--port", "N", "The port; 0 takes a free one.", 0, int, under=Heading.OUTPUT),
    no_browser: bool = switch(
        "--no-browser", "Only print the address; do not open it.", under=Heading.OUTPUT
    ),
    json: bool = options.JSON,
) -> None:
    """Design, prove and download in the browser, with a slider for each error.

    The page needs no network, and answers only to the key in the printed address.
    Ctrl-C stops it.

    \b
    Example:
      compulse explore B5a Phi13b --area-error 20% --phase-error 10%
    """

    for module in ("flask", "waitress"):
        require(module, "explore")
    if not 0 <= port <= 65535:
        raise CompulseError(f"there is no port {port}; give --port from 0 to 65535")

    import threading
    import webbrowser

    from compulse._web.sequences import opening
    from compulse._web.server import serve

    def announce(url: str, for_browser: str) -> None:
        if json:
            print_json({"url": url})
        else:
            print(url)
        sys.stdout.flush()
        note("the explorer is running; Ctrl-C stops it")
        # A browser may print to standard output, and one in the terminal never returns.
        if not (no_browser or json):
            threading.Thread(target=webbrowser.open, args=[for_browser], daemon=True).start()

    first = opening(sequences.read(), window, infidelity, objective, device, on_device, **goal)
    serve(first, port, announce)
