"""Long work, which the page follows by a ticket, and what the library says meanwhile."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from threading import Event

from compulse._files.text import only_files
from compulse._support.errors import CompulseError, held_warnings, said_in
from compulse._support.progress import cancellable
from compulse._web import limits
from compulse._web.fields import in_page_words
from compulse._web.form import Answer, PageRequest

_listener: ContextVar[Callable[[logging.LogRecord], None] | None] = ContextVar(
    "listener", default=None
)

_REPORT_SECONDS = 0.2
# If nobody asks about a job for this many seconds, its tab is taken to be closed.
_PATIENCE, _SEARCH_PATIENCE = 10.0, 30.0
_LAST_PROOF_SECONDS = 120


def _divert_to_listener(record: logging.LogRecord) -> bool:
    """Hand a log record to this request's listener. Return True, to log it, if there is none."""
    if listener := _listener.get():
        listener(record)
    return listener is None


logging.getLogger("compulse").addFilter(_divert_to_listener)


def answered(
    work: Callable[[PageRequest], Answer],
    form: PageRequest,
    cancel: Event,
    on_delay: Callable[[str], object] = id,
    omitted: tuple[type[str], ...] = (),
) -> Answer:
    """Run `work` with no access to the disk, and add its warnings and notes, or give its error."""
    notes: list[str] = []

    def hear(record: logging.LogRecord) -> None:
        (on_delay if record.levelno > logging.INFO else notes.append)(said_in(record))

    token = _listener.set(hear)
    try:
        with held_warnings() as held, only_files(form.files), cancellable(cancel, "cancelled"):
            answer = work(form)
    except CompulseError as error:
        return {"error": in_page_words(error)}
    finally:
        _listener.reset(token)
    said = {"warnings": held, "notes": {n: None for n in notes if not isinstance(n, omitted)}}
    return answer | {key: list(map(in_page_words, texts)) for key, texts in said.items()}


class Job:
    """One piece of long work. `wrap_up` asks a search for its best, and `cancel` discards all."""

    def __init__(self, is_search: bool) -> None:
        self.is_search = is_search
        self.wrap_up, self.cancel, self.ended = (threading.Event() for _ in range(3))
        self.latest: Answer = {"done": 0.0, "status": ""}
        self.started = self.asked = time.monotonic()

    def progress(self, done: float, status: str) -> None:
        self.latest = self.latest | {"done": done, "status": in_page_words(status)}

    def _notice(self, text: str) -> None:
        """Keep a notice of why the work will take long, to stand beside the status."""
        self.latest = self.latest | {"notice": in_page_words(text)}

    def end(self) -> None:
        self.cancel.set()
        self.wrap_up.set()

    def run(self, work: "Handler", form: PageRequest) -> None:
        try:
            answer = answered(lambda form: work(form, self), form, self.cancel, self._notice)
        except Exception:
            logging.getLogger(__name__).exception("a job failed")
            answer = {"error": "this failed unexpectedly; the terminal says why"}
        if self.cancel.is_set() and time.monotonic() - self.started > limits.MAX_SECONDS:
            seconds = f"the page's limit of {limits.MAX_SECONDS} seconds"
            answer = {"error": f"this took longer than {seconds}; use the command line"}
        self.latest = {"answer": answer}
        self.ended.set()

    def is_deserted(self) -> bool:
        """Tell whether the page has stopped asking for this job."""
        return time.monotonic() - self.asked > (_SEARCH_PATIENCE if self.is_search else _PATIENCE)

    def keep_time(self) -> None:
        """Wrap the job up at the page's time limit, and end it once its last proof is overdue."""
        overtime = time.monotonic() - self.started - limits.MAX_SECONDS
        if overtime > 0:
            self.wrap_up.set()
        if overtime > (_LAST_PROOF_SECONDS if self.is_search else 0):
            self.end()


Handler = Callable[[PageRequest, Job], Answer]


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()
        self.closing = threading.Event()

    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if not job.ended.is_set()]

    def start(self, work: Handler, form: PageRequest, *, is_search: bool = False) -> Answer:
        """Start work in a thread and return its ticket, with the answer if that comes at once."""
        ticket, job = secrets.token_urlsafe(12), Job(is_search)
        with self._lock:
            running = self.running()
            searches = [other for other in running if other.is_search and not other.cancel.is_set()]
            if is_search and len(searches) >= limits.MAX_SEARCHES:
                raise CompulseError(f"{len(searches)} searches are running; stop one, or wait")
            if len(running) >= limits.MAX_JOBS:
                raise CompulseError(f"{len(running)} jobs are running; cancel one, or wait")
            self._jobs[ticket] = job
        threading.Thread(target=job.run, args=(work, form), daemon=True).start()
        threading.Thread(target=self._watch, args=(ticket, job), daemon=True).start()
        # A search's ticket goes into the address before anything can be lost.
        return {"ticket": ticket} | (job.latest if is_search else self._poll(ticket, job))

    def _watch(self, ticket: str, job: Job) -> None:
        """Hold a job to its time limit, and end and forget it once the page has left."""
        while ticket in self._jobs and not job.is_deserted() and not self.closing.wait(0.5):
            job.keep_time()
        job.end()
        job.ended.wait()
        self._jobs.pop(ticket, None)

    def _poll(self, ticket: str, job: Job) -> Answer:
        """Wait briefly for a job to end, and return its answer or its progress."""
        job.asked = time.monotonic()
        # A search's answer is kept a while, as the page that asks may be just reloading.
        if job.ended.wait(_REPORT_SECONDS) and not job.is_search:
            self._jobs.pop(ticket, None)
        return job.latest

    def follow(self, form: PageRequest) -> Answer:
        job = self._jobs.get(ticket := form.part("ticket", str))
        return {"gone": True} if job is None or job.is_deserted() else self._poll(ticket, job)

    def stop(self, form: PageRequest) -> Answer:
        if job := self._jobs.get(form.part("ticket", str)):
            if form.part("keep", bool):
                job.wrap_up.set()
            else:
                job.end()
        return {}

    def close(self) -> None:
        self.closing.set()
        for job in self.running():
            job.end()
