"""What the catalogue already holds for a request: starts for the search, and a rival to beat."""

from dataclasses import replace
from functools import cache, cached_property, partial

from compulse._catalogue.rivals import acts_as_qubit, rivals, system_rivals
from compulse._catalogue.table import waveform_records
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, given_columns, is_pi_train, is_stepped
from compulse._model.targets import rotation_target
from compulse._proof.sampling import FOR_WIDTHS, Sampling, estimate, noisy_infidelity, sampled_width
from compulse._search.candidates import Candidate
from compulse._search.device.scales import design_levels
from compulse._search.request import Request
from compulse._systems.integrated import system_of
from compulse._systems.system import DrivenSystem
from compulse._systems.two_level import two_level_system

_ROUGHLY = Sampling(density=1.5, least=5, work=20_000, zooms=0)
_CORNERS_AND_MIDDLE = Sampling(density=0.0, least=3, zooms=0)


def _rough_system(sequence: PulseSequence, problem: Problem) -> DrivenSystem:
    levels = design_levels(problem, sequence.duration, rough=True)
    return system_of(sequence, problem.device, levels)


def estimated_on_device(sequence: PulseSequence, problem: Problem) -> float:
    """Estimate the objective on the device from the window's corners and middle."""
    system = _rough_system(sequence, problem)
    exact = replace(problem, target=sequence.target).with_exact_pulses
    noisy = noisy_infidelity(system, sequence, problem.device)
    return estimate(system, exact, _CORNERS_AND_MIDDLE, noisy)


class Catalogued:
    def __init__(self, request: Request, *, records: bool) -> None:
        self._request, self._records = request, records
        self._on_system = cache(self._promise_on_system)

    @cached_property
    def sequences(self) -> list[PulseSequence]:
        """The catalogue's sequences for the request's target whose phases are within its reach."""
        target, is_wave = self._request.target, self._request.constraints.waveform is not None
        if target.rephase:
            target = self._request.target_of(self._request.usual_rephasing)
        waveforms = waveform_records() if self._records and is_wave else ()
        serving = partial(rivals, records=self._records, waveforms=waveforms)
        if not acts_as_qubit(self._request):
            found = []
        elif not target.z_rotation:
            found = serving(target)
        elif self._request.least_area == 1:
            # A z rotation after a π rotation only moves its axis.
            same = rotation_target(1.0, self._request.goal.axis - target.z_rotation / 2)
            found = [replace(s, target=target) for s in serving(same)]
        else:
            found = []
        found += system_rivals(self._request, records=self._records)
        return [sequence for sequence in found if self.candidate(sequence)]

    def starts(self, pulses: int) -> list[Candidate]:
        """Return the trains of this length, the most promising first."""
        of_length = (s for s in self.sequences if len(s.steps) == len(s) == pulses)
        plain = [s for s in of_length if len(given_columns(s)) == 2]
        return [c for c in map(self.candidate, sorted(plain, key=self.promise)) if c]

    def finalists(self, sequences: list[PulseSequence], count: int) -> list[PulseSequence]:
        """Return the `count` of best `promise`, without judging those that are plainly narrower."""
        kept: list[tuple[tuple[float, float], int]] = []
        for k in sorted(range(len(sequences)), key=lambda k: -sequences[k].total_area):
            request = replace(self._request, target=sequences[k].target)
            width = -kept[-1][0][0] if len(kept) == count else 0.0
            if width and request.is_two_level:
                train = two_level_system(sequences[k])
                if estimate(train, request.at_width(width), FOR_WIDTHS) > request.level:
                    continue
            kept = sorted([*kept, (self.promise(sequences[k]), k)])[:count]
        return [sequences[k] for _, k in kept]

    def candidate(self, sequence: PulseSequence) -> Candidate | None:
        """Move a sequence's phases into reach, or return None if they do not fit."""
        request, phases = self._request, sequence.phases
        low, high = request.reach
        if request.is_phase_blind:
            middle = (min(phases) + max(phases)) / 2 - (low + high) / 2
            phases = tuple(phase - middle for phase in phases)
        if not request.wraps and not low - 1e-9 <= min(phases) <= max(phases) <= high + 1e-9:
            return None
        return Candidate(phases, sequence.areas, sequence.target.z_rotation or 0.0)

    def promise(self, sequence: PulseSequence) -> tuple[float, float]:
        """Return a key to sort by: minus the sampled width, and the sampled objective there."""
        if not self._request.is_two_level:
            return self._on_system(sequence)
        request, train = replace(self._request, target=sequence.target), two_level_system(sequence)
        width = sampled_width(train, request)
        is_plain = len(request.slices) == 1 and not request.dead_time and is_pi_train(sequence)
        if not (is_plain or is_stepped(sequence)):
            train = request.train(sequence.phases, sequence.areas)
        sampling = _ROUGHLY._replace(work=_ROUGHLY.work * train.count)
        return -width, estimate(train, request.at_width(width), sampling)

    def _promise_on_system(self, sequence: PulseSequence) -> tuple[float, float]:
        request = replace(self._request, target=sequence.target).with_exact_pulses
        width = sampled_width(_rough_system(sequence, request), request, _CORNERS_AND_MIDDLE)
        return -width, estimated_on_device(sequence, request.at_width(width))
