"""An export's samples, cut into what a sequencer plays: stored waves, flat stretches and a loop.

Every phase is in the samples, so no frame moves, and a pass of the loop ends as it began. A wave
takes in the silence around it up to the sequencer's grid, so a pulse may start at any tick.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.waveform import SampledDrive, Samples
from compulse._model.device import Device, changed, is_shaped
from compulse._support.limits import check_limit
from compulse._support.quantities import format_time

Ticks = NDArray[np.int64]

SHORTEST_FLAT = 16  # time for a sequencer to set a level, and to take it away again
_LONG_FLAT = 256
_SHORTEST_PASS = 256  # time for the jump back
_MAX_TICKS = 10_000_000_000
_MAX_DRIVEN = 100_000_000
_MAX_CHANGING = 1_000_000


class Flat(NamedTuple):
    """A level that is held, as a fraction of full scale. A wait has the level 0."""

    level: complex
    ticks: int

    def split(self, length: int, least: int) -> list["Flat"]:
        """Cut into pieces of `length` ticks, after one of `least` or more with the rest."""
        more, rest = divmod(self.ticks - least, length)
        return [Flat(self.level, rest + least), *[Flat(self.level, length)] * more]


class StoredWave(NamedTuple):
    samples: tuple[complex, ...]


Piece = Flat | StoredWave


class Part(NamedTuple):
    pieces: list[Piece]
    passes: int


class Sequencer(NamedTuple):
    """Each piece lasts a `multiple` of ticks, and `least` of them or more.

    `sign` is that of the phase in a sample, and `bits` are those of a signed sample.
    """

    sign: int
    multiple: int = 1
    least: int = 1
    bits: int | None = None

    def on_grid(self, ticks: int) -> int:
        """Round `ticks` up to a length that a piece may have."""
        return -(-max(ticks, self.least) // self.multiple) * self.multiple


def with_clock(device: Device) -> Device:
    """Give the device a sample rate of 1 GHz if it has none, as these sequencers have."""
    return changed(device, sample_rate=device.sample_rate or 1e9)


class _Runs:
    """Samples as runs of equal ones, so that a long wait takes no memory."""

    def __init__(self, levels: Samples, lengths: Ticks) -> None:
        firsts = np.flatnonzero(np.append(True, levels[1:] != levels[:-1]))
        self.levels, self.lengths = levels[firsts], np.add.reduceat(lengths, firsts)
        self.edges = np.append(0, np.cumsum(self.lengths))
        self.ticks = int(self.edges[-1])

    def between(self, start: int, stop: int) -> Samples:
        first, last = np.searchsorted(self.edges, (start, stop - 1), "right") - 1
        if first == last:
            return np.broadcast_to(self.levels[first], stop - start)
        lengths = np.diff(np.clip(self.edges[first : last + 2], start, stop))
        return np.repeat(self.levels[first : last + 1], lengths)

    def tiled(self, times: int, ticks: int) -> "_Runs":
        """Repeat the runs `times` times, and pad them with silence up to `ticks`."""
        _check_changing_sample_count(len(self.levels) * times)
        levels, lengths = np.tile(self.levels, times), np.tile(self.lengths, times)
        if silence := ticks - times * self.ticks:
            levels, lengths = np.append(levels, 0), np.append(lengths, silence)
        return _Runs(levels, lengths)


def _check_changing_sample_count(count: int) -> None:
    check_limit(count, _MAX_CHANGING, "samples that change", "shorten the pulses, or use iq")


def _run_length_encode(waveform: SampledDrive, bits: int | None) -> _Runs:
    """Return the levels, rounded to `bits`, with their lengths; refuse too many samples."""
    segments, shaped = waveform.segments, is_shaped(waveform.plan.device)
    driven = sum(segment.ticks for segment in segments if segment.rabi)
    check_limit(driven, _MAX_DRIVEN, "driven samples", "shorten the pulses")
    # With no carrier, one sample stands for the whole of a flat segment.
    counts = [s.ticks if s.rabi and (shaped or s.detuning) else 1 for s in segments]
    _check_changing_sample_count(sum(counts))
    brief = copy.copy(waveform)
    brief.segments = [s._replace(ticks=count) for s, count in zip(segments, counts, strict=True)]
    levels = np.concatenate(list(brief.blocks()))
    if bits:
        top = 2 ** (bits - 1) - 1
        levels = np.round(levels * top) / top + 0.0
    return _Runs(levels, np.repeat(np.array([s.ticks for s in segments]) // counts, counts))


class Playlist:
    """An export's samples as a sequencer's pieces. `written` is what one pass plays."""

    def __init__(self, plan: ExportPlan, sequencer: Sequencer) -> None:
        rate, bits, once = plan.device.sample_rate, sequencer.bits, plan.repeats == 1
        assert rate is not None  # see `with_clock`
        device = changed(
            plan.device,
            dac_bits=min(filter(None, (bits, plan.device.dac_bits)), default=None),
            # Padding in a loop would change the train's period.
            length_multiple=sequencer.multiple if once else None,
            min_length=sequencer.least if once else None,
        )
        limit = _MAX_DRIVEN if any(device.iq_offset) else _MAX_TICKS
        waveform = SampledDrive(
            replace(plan, device=device), rate, limit=limit, sign=sequencer.sign
        )
        self.rate, self.scale, self._sequencer = rate, waveform.scale, sequencer
        self._runs = _run_length_encode(waveform, bits)
        self.written: Written = waveform.played(self._sample_blocks(waveform))
        ends = np.cumsum([segment.ticks for segment in waveform.segments])
        self._edges = ends[np.flatnonzero(np.diff([s.pulse for s in waveform.segments]))]
        self._layout = self._loop_and_rest(plan.repeats)
        last = self._layout[-1][0] * self._runs.ticks
        if silence := sequencer.on_grid(last) - last:
            plan.notes.append(
                f"After the train come {format_time(silence / rate)} of silence, up to a length "
                "that can be played. Take that off the wait that follows."
            )

    def _sample_blocks(self, waveform: SampledDrive) -> Iterator[Samples]:
        start = 0
        for place in waveform.split(np.broadcast_to(0j, waveform.count)):
            yield self._runs.between(start, start + len(place))
            start += len(place)

    def _loop_and_rest(self, repeats: int) -> list[tuple[int, int]]:
        """Split `repeats` into a loop and a rest, each as (passes in it, times played)."""
        period, multiple = self._runs.ticks, self._sequencer.multiple
        step = multiple // math.gcd(period, multiple)
        size = -(-max(_SHORTEST_PASS, self._sequencer.least) // (step * period)) * step
        passes, rest = divmod(repeats, size)
        if passes < 2:
            return [(repeats, 1)]
        return [(size, passes), *([(rest, 1)] if rest else [])]

    def parts(self, *, finely: bool = False) -> list[Part]:
        """Cut the samples into parts. Cutting `finely` saves wave memory and costs instructions."""
        found, period = [], self._runs.ticks
        for size, passes in self._layout:
            runs = self._runs.tiled(size, self._sequencer.on_grid(size * period))
            starts = period * np.arange(size)[:, None]
            edges = (starts + np.append(0, self._edges)).ravel() if finely else self._edges[:0]
            pieces = self._pieces(runs, SHORTEST_FLAT if finely else _LONG_FLAT, edges)
            found.append(Part(list(pieces), passes))
        return found

    def _pieces(self, runs: _Runs, shortest_held: int, edges: Ticks) -> Iterator[Piece]:
        """Yield the long runs as flat stretches, and what lies between them as stored waves."""
        grid, least = self._sequencer.multiple, self._sequencer.on_grid(1)
        done = 0
        for k in np.flatnonzero(runs.lengths >= np.where(runs.levels, shortest_held, 1)):
            start, stop = -(-int(runs.edges[k]) // grid) * grid, int(runs.edges[k + 1])
            stop -= stop % grid
            # What is left on either side must be long enough for a wave.
            if start > done:
                start = max(start, done + least)
            if stop < runs.ticks:
                stop = min(stop, runs.ticks - least)
            if stop - start >= max(least, SHORTEST_FLAT):
                yield from self._waves(runs, done, start, edges)
                yield Flat(complex(runs.levels[k]), stop - start)
                done = stop
        yield from self._waves(runs, done, runs.ticks, edges)

    def _waves(self, runs: _Runs, start: int, stop: int, edges: Ticks) -> Iterator[StoredWave]:
        """Yield stored waves, cut at the pulses' `edges` so that equal pulses share a wave."""
        _check_changing_sample_count(stop - start)
        least = self._sequencer.on_grid(SHORTEST_FLAT)
        first, last = np.searchsorted(edges, (start, stop - least), "right")
        for edge in edges[first:last].tolist():
            if edge - start >= least and not edge % self._sequencer.multiple:
                yield StoredWave(tuple(runs.between(start, edge).tolist()))
                start = edge
        if start < stop:
            yield StoredWave(tuple(runs.between(start, stop).tolist()))


def distinct(parts: list[Part]) -> list[Piece]:
    """Return the pieces that drive, each once, in the order of their first use."""
    pieces = (piece for part in parts for piece in part.pieces)
    return list(dict.fromkeys(p for p in pieces if isinstance(p, StoredWave) or p.level))
