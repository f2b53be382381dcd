"""A sequence at given errors: `compulse eval`, and on a device `compulse simulate`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli import options as inputs
from compulse._cli.flags import Heading, flag, group
from compulse._cli.output import note, print_fields, print_json, progress_bar
from compulse._model.certificate import ideal_label
from compulse._model.model import IDEAL_PULSES
from compulse._model.point import read_point
from compulse._model.problem import bands_of
from compulse._model.targets import target_json, with_speed

_SPREADS = group(
    inputs.read_window,
    under=Heading.ERRORS,
    ensemble=options.WINDOW.flags["ensemble"],
    file=options.WINDOW.flags["file"],
    phase_tolerance=flag("--phase-tolerance", "ANGLE", "Only 0 here: use --phase-jitter."),
    area_tolerance=flag("--area-tolerance", "FRACTION", "Only 0 here: use --area-jitter."),
)


def eval_command(
    sequence: cp.PulseSequence = options.SEQ,
    errors: dict[str, Any] = options.POINT,
    rabi: float | None = options.SPEED,
    goal: dict[str, Any] = options.GOAL,
    json: bool = options.JSON,
) -> None:
    """The infidelity and the propagator at one value of each error.

    It is the algebra of flat pulses on two levels; simulate counts a document's device.
    With a dark range or more bands, also the worst infidelity in each, sampled at the other errors.

    \b
    Example:
      compulse eval Phi5 --area-error 10% --phase-error 5%
    """
    from compulse._api.request import on_a_qubit
    from compulse._proof.sampling import band_infidelity
    from compulse._systems import ideal

    point, sequence = read_point(errors, rabi), on_a_qubit(cp.get(sequence, **goal), "eval")
    sequence = replace(sequence, target=with_speed(sequence.target, rabi))
    a, b = map(complex, ideal.propagator(sequence, point._asdict())[0])
    figures = {"infidelity": float(ideal.infidelity(sequence, point._asdict()))}
    for band in bands_of(sequence.target)[1:]:
        key = f"{band.name.replace(' ', '_')}_infidelity"
        figures[key] = band_infidelity(sequence, band, point._asdict())
    # Rounding must not carry a probability past 1.
    figures["probability"] = abs(b) ** 2 / (abs(a) ** 2 + abs(b) ** 2)
    if json:
        elements = {"a": [a.real, a.imag], "b": [b.real, b.imag]}
        print_json(figures | elements | target_json(sequence.target))
        return
    print_fields(
        [
            ("target", sequence.target),
            ("errors", point),
            *((key.replace("_", " "), f"{value:.9g}") for key, value in figures.items()),
            *((key, f"{z.real + 0:.9g} {z.imag + 0:+.9g}i") for key, z in (("a", a), ("b", b))),
            ("model", IDEAL_PULSES),
        ]
    )


def simulate_command(
    sequence: cp.PulseSequence = options.SEQ,
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    errors: dict[str, Any] = options.POINT,
    window: cp.Window | None = _SPREADS,
    objective: str | None = flag(
        "--objective", "worst|mean", "What to take of a spread; worst unless one is normal."
    ),
    goal: dict[str, Any] = options.GOAL,
    samples: int = flag(
        "--samples", "N", "Random trials for the jitter.", 4000, int, under=Heading.NOISE
    ),
    seed: int = flag("--seed", "N", "One seed gives one set of trials.", 0, int, Heading.NOISE),
    output: str | None = options.output("Draw the populations against time (.png, .svg, .pdf)."),
    json: bool = options.JSON,
) -> None:
    """Run a sequence on a real device, and print its error budget.

    One number is one value of an error, and a detuning may be in hertz. A spread, like -10%:10%,
    normal:0.4MHz or lines:-2MHz,0,2MHz, is sampled for its mean or its worst point. A document
    brings its own device and window.

    \b
    Example:
      compulse simulate Phi5 --pi-time 50ns --shape gaussian --t1 20us --t2 15us --area-error 10%
    """
    read = cp.get(sequence, **goal)
    with progress_bar() as progress:
        result = cp.simulate(
            read,
            device=device,
            on_device=on_device,
            window=window,
            objective=objective,
            **errors,
            samples=samples,
            seed=seed,
            output=output,
            progress=progress,
        )
    if output is not None:
        note(f"wrote {output}")
    if json:
        print_json(result._json())
    else:
        aimed = result._sequence.target  # with the z rotation that was fitted
        print_fields([("target", f"{aimed}{ideal_label(result._covers)}"), *result._fields()])
