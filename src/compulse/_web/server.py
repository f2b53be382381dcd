"""The explorer's server on loopback: its routes, and who may call them.

All routes under /_/ are private to the page.
"""

import json
import logging
import mimetypes
import os
import secrets
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flask import Flask, Response, abort, jsonify, render_template, request
from waitress.server import create_server
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from compulse._api.catalogue import catalogue
from compulse._api.certify import certify
from compulse._formats.write.formats import FORMATS
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._model.spreads import ConversionNote
from compulse._model.window import Window
from compulse._support.errors import CompulseError
from compulse._web import designs, downloads, filling, limits, sequences, views
from compulse._web import downloads as commands
from compulse._web import views as axes
from compulse._web.fields import ELECTRONICS, FIELDS, QUBIT, format_fields, in_page_words
from compulse._web.form import Answer, PageRequest
from compulse._web.jobs import Handler, Jobs, answered
from compulse._web.limits import MAX_JOBS, MAX_REQUEST_BYTES
from compulse._web.sequences import PRESETS
from compulse._web.sequences import opening as plain_opening
from compulse._web.views import view

_QUICK: dict[str, Callable[[PageRequest], Answer]] = {
    "check": axes.check,
    "phase": axes.phase,
    "setting": axes.setting,
    "view": views.view,
    "commands": commands.commands,
    "read": sequences.opened,
    "retarget": sequences.retargeted,
    "train": sequences.train,
    "plain": sequences.plain,
    "window": filling.window_file,
}
_LONG: dict[str, Handler] = {
    "design": designs.design,
    "proof": downloads.proof,
    "maps": views.view_on_device,
    "download": downloads.download,
}
_OWN_NAMES = ("127.0.0.1", "localhost")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

_LOOPBACK = "127.0.0.1"
# Whoever follows a job holds a thread while waiting for its news.
_THREADS = MAX_JOBS + 4
_GRACE_SECONDS = 2


class Keys:
    """The secrets that admit a browser. Others on the machine reach the port, but lack them."""

    def __init__(self) -> None:
        self.printed = secrets.token_urlsafe(18)
        # They can read a browser's command line, so the key that is put there opens one page only.
        self.for_browser = secrets.token_urlsafe(18)

    def opens_page(self, given: str) -> bool:
        if _is_same_key(given, self.for_browser):
            self.for_browser = secrets.token_urlsafe(18)
            return True
        return _is_same_key(given, self.printed)


def _is_same_key(given: str, key: str) -> bool:
    return secrets.compare_digest(given.encode(), key.encode())


def _refuse_strangers() -> None:
    """Refuse a request from another site, even one that points its own name at loopback."""
    host = request.headers.get("Host", "").lower()
    # Any port will do, as an SSH tunnel may change it.
    name, _, port = host.partition(":")
    if name not in _OWN_NAMES or not (port or "0").isdigit():
        abort(403, "the explorer answers only at 127.0.0.1 or localhost")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(403, "the explorer answers only its own page")


def _page_request() -> PageRequest:
    """Return the current request's form, and abort with 415 or 400 if it is no JSON object."""
    if not request.is_json:
        abort(415, "a request must be JSON")
    try:
        found = json.loads(request.get_data())
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        abort(400, "a request must be a JSON object")
    return PageRequest(found)


def _add_security_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _http_error_as_json(error: HTTPException) -> tuple[Response, int]:
    too_large = f"the request is past the page's limit of {MAX_REQUEST_BYTES:,} bytes"
    message = too_large if isinstance(error, RequestEntityTooLarge) else error.description
    return jsonify(error=message), error.code or 500


def _names_by_family() -> dict[str, list[str]]:
    families: dict[str, list[str]] = {}
    for sequence in catalogue():
        families.setdefault(sequence.meta["family"], []).append(sequence.name)
    return families


def create_app(opening: Answer, jobs: Jobs, keys: Keys) -> Flask:
    # Windows may have scripts registered as plain text, which a browser will not run.
    mimetypes.add_type("text/javascript", ".js")
    app = Flask(__name__, static_url_path="/_/static")
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.before_request(_refuse_strangers)
    app.after_request(_add_security_headers)
    app.register_error_handler(HTTPException, _http_error_as_json)
    # Bad input is an answer like any other; an error status would be logged by the browser.
    app.register_error_handler(CompulseError, lambda error: jsonify(error=in_page_words(error)))
    quick = _QUICK | {"follow": jobs.follow, "stop": jobs.stop}
    start = {
        "presets": PRESETS,
        "format_fields": {name: format_fields(name) for name in FORMATS},
        "most_sequences": limits.MAX_SEQUENCES,
        "most_opened_bytes": limits.MAX_OPENED_BYTES,
        "most_attached_bytes": limits.MAX_ATTACHED_BYTES,
    }

    def unless_closing(answer: Answer) -> Response:
        """Send the answer, or if the server is closing tell the page to ask the next one."""
        return jsonify({"away": True} if jobs.closing.is_set() else answer)

    @app.before_request
    def ask_for_the_key() -> tuple[Response, int] | None:
        given = request.headers.get("Compulse-Key", "")
        is_refused = request.method == "POST" and not _is_same_key(given, keys.printed)
        return (jsonify(away=True, locked=True), 403) if is_refused else None

    @app.get("/")
    def page() -> str:
        """Serve the page. Without a valid key it holds none of the user's data."""
        is_owner = keys.opens_page(request.args.get("key", ""))
        own = {"state": opening, "key": keys.printed} if is_owner else {"state": plain_opening()}
        others = [key for key in KINDS if key not in PAPER_ERRORS]
        errors = {"kinds": KINDS, "usual_errors": PAPER_ERRORS, "other_errors": others}
        fields = {"fields": FIELDS, "qubit": QUBIT, "electronics": ELECTRONICS}
        return render_template(
            "index.html", families=_names_by_family(), start=start | own, **fields, **errors
        )

    @app.post(f"/_/<any({', '.join(quick)}):name>")
    def answer(name: str) -> Response:
        # The line under the fields is kept for notes that the page does not show elsewhere.
        omitted = (ConversionNote,) if name == "setting" else ()
        return unless_closing(answered(quick[name], _page_request(), jobs.closing, omitted=omitted))

    @app.post(f"/_/start/<any({', '.join(_LONG)}):name>")
    def start_job(name: str) -> Response:
        return unless_closing(jobs.start(_LONG[name], _page_request(), is_search=name == "design"))

    return app


def _load_kernels() -> None:
    """Load the kernels now, so that the first move of a slider need not wait for them."""
    plane = [("area_error", (-1, 1)), ("phase_error", (-1, 1))]
    view(PageRequest({"sequences": ['{"phases": [0, 0.5, 0]}'], "plane": plane}))
    certify([0, 0.5, 0], Window(0.1, 0.1))


@contextmanager
def _ending_on_interrupt(jobs: Jobs) -> Iterator[None]:
    """On the main thread, let Ctrl-C end all jobs and the block, or the process if they hang."""

    def interrupt(*_: object) -> None:
        jobs.close()
        # Nothing can cancel a compilation, and the server holds nothing that could be lost.
        last_resort = threading.Timer(_GRACE_SECONDS, os._exit, [0])
        last_resort.daemon = True
        last_resort.start()
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGINT, usual)


def serve(opening: Answer, port: int, announce: Callable[[str, str], None]) -> None:
    """Run until Ctrl-C. `announce` gets the address to print, and one that opens only once."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        raise CompulseError(
            f"cannot listen on port {port}: {cause}; choose another, or leave out --port"
        ) from None
    jobs, keys = Jobs(), Keys()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with listener:
        server = create_server(
            create_app(opening, jobs, keys),
            sockets=[listener],
            threads=_THREADS,
            # Twice the limit, so that a request a little too large gets the page's own message.
            max_request_body_size=2 * MAX_REQUEST_BYTES,
            ident="compulse",
        )
        _load_kernels()
        try:
            with _ending_on_interrupt(jobs):
                address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?key="
                announce(address + keys.printed, address + keys.for_browser)
                server.run()
        finally:
            server.close()
