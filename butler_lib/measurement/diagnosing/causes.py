"""Choosing among faults: the fewest that explain the data, and those that would do as well."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from butler_lib.measurement.diagnosing.faults import SYSTEMATIC, Fault, size_in_words
from butler_lib.measurement.diagnosing.fitting import Fit, Fitter

_MOST_CAUSES = 4
_MOST_AT_ONE_FREQUENCY = 2  # a 4x4 then gives 28 numbers, which more faults would always fit
_TRIED = 5
# Evidence is twice the log of a likelihood ratio. Some thirty faults are tried, so it takes much.
_EVIDENCE, _PER_PARAMETER, _TIE = 12.0, 3.0, 6.0
_TIE_SHARE = 0.03  # of a fault's effect: a closer call than this would rest on the model's details
_SIGMAS = 3.0
_LEAST_SIZE = 0.2  # of a typical error: 1 % of permittivity, or a degree
_LEAST_EFFECT = 1.2e-3  # rms of a wave: about a degree in one shifter


@dataclass(frozen=True, eq=False)
class Cause:
    """`share` is the part of the misfit that it explains. `rivals` explain the data as well."""

    name: str
    kind: str
    size: str
    share: float
    rivals: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    sigmas: tuple[float, ...] = ()

    def __str__(self) -> str:
        text = f"{self.name}: {self.size}"
        return (
            f"{text}. The data cannot tell this from: {'; '.join(self.rivals)}"
            if self.rivals
            else text
        )


def find_causes(fitter: Fitter, faults: list[Fault], start: Fit) -> tuple[Fit, list[Cause]]:
    """The fit with the chosen faults, and those faults by their share of the misfit of `start`."""
    return _settle(fitter, faults, start, _select(fitter, faults))


def rank_parts(fitter: Fitter, parts: list[Fault], base: Fit) -> pd.DataFrame:
    """How much of what `base` leaves each of the likeliest parts would explain alone."""
    rows = []
    for fault in fitter.promising(base, parts, _TRIED):
        fit = fitter.fit(base.errors | {fault: np.zeros(len(fault.parameters))}, base.noise)
        size = size_in_words(fault, fit.errors[fault], fitter.sigmas(fit)[fault])
        rows.append((fault.name, size, max(100 * (1 - fit.mean_square / base.mean_square), 0)))
    table = pd.DataFrame(rows, columns=["part", "best fit", "explains (%)"]).set_index("part")
    return table.sort_values("explains (%)", ascending=False, kind="stable")


def _trials(fitter: Fitter, faults: list[Fault], base: Fit) -> dict[Fault, Fit]:
    others = [fault for fault in faults if fault not in base.errors]
    return {
        fault: fitter.fit(base.errors | {fault: np.zeros(len(fault.parameters))})
        for fault in fitter.promising(base, others, _TRIED)
    }


def _evidence(worse: Fit, better: Fit) -> float:
    return better.independent * float(np.log(worse.mean_square / better.mean_square))


def _matters(fault: Fault, start: Fit, without: Fit, fit: Fit) -> bool:
    least = max(_LEAST_EFFECT**2, _TIE_SHARE * start.mean_square)
    needed = _EVIDENCE + _PER_PARAMETER * len(fault.parameters)
    large = abs(fit.errors[fault]) > [_LEAST_SIZE * p.typical for p in fault.parameters]
    gained = without.mean_square - fit.mean_square
    return bool(large.any()) and _evidence(without, fit) > needed and gained > least


def _stands_out(fitter: Fitter, fault: Fault, fit: Fit) -> bool:
    sizes, sigmas = abs(fit.errors[fault]), fitter.sigmas(fit)[fault]
    if fault.kind == "crossover":  # each leak is one complex number
        sizes, sigmas = np.hypot(*sizes.reshape(2, 2).T), sigmas.reshape(2, 2).mean(axis=1)
    return bool((sizes > _SIGMAS * sigmas).any())


def _select(fitter: Fitter, faults: list[Fault]) -> Fit:
    """Add the best fault while it helps. Two equal faults hide each other, so be generous here."""
    fit = fitter.fit({SYSTEMATIC[0]: np.zeros(1)})  # or each coupler would take the blame in turn
    for _ in range(_MOST_CAUSES if len(fitter.target.f_ghz) > 1 else _MOST_AT_ONE_FREQUENCY):
        best = min(_trials(fitter, faults, fit).values(), key=lambda trial: trial.mean_square)
        if fit.mean_square - best.mean_square < max(0.1 * fit.mean_square, _LEAST_EFFECT**2):
            break
        fit = best
    return fit


def _settle(fitter: Fitter, faults: list[Fault], start: Fit, fit: Fit) -> tuple[Fit, list[Cause]]:
    """With the others in place, drop each needless fault, and find what could replace it."""
    found: dict[Fault, list[Fault]] = {}
    for fault in reversed(list(fit.errors)):
        without = fitter.fit({f: values for f, values in fit.errors.items() if f != fault})
        trials = _trials(fitter, faults, without) | {fault: fit}
        best = min(trials.values(), key=lambda trial: trial.mean_square)
        effect = without.mean_square - best.mean_square
        tied = [
            other
            for other in faults
            if other in trials
            and (
                _evidence(trials[other], best) < _TIE
                or trials[other].mean_square - best.mean_square < _TIE_SHARE * effect
            )
        ]
        chosen = min(tied, key=lambda other: len(other.parameters))
        if _matters(chosen, start, without, trials[chosen]) and _stands_out(
            fitter, chosen, trials[chosen]
        ):
            fit, found[chosen] = trials[chosen], [f for f in tied if f != chosen]
        else:
            fit = without
    # What a dropped fault had explained is now the model's error, and widens the others' ±.
    while weak := [fault for fault in found if not _stands_out(fitter, fault, fit)]:
        del found[weak[0]]
        fit = fitter.fit({fault: fit.errors[fault] for fault in found})
    if not found:
        return fit, []
    sigmas = fitter.sigmas(fit)
    effects = {fault: fitter.effect(fit, fault) for fault in found}
    explained = (1 - fit.mean_square / start.mean_square) / sum(effects.values())
    causes = [
        Cause(
            fault.name,
            fault.kind,
            size_in_words(fault, fit.errors[fault], sigmas[fault]),
            effects[fault] * explained,
            tuple(rival.name for rival in rivals),
            tuple(fit.errors[fault].tolist()),
            tuple(sigmas[fault].tolist()),
        )
        for fault, rivals in found.items()
    ]
    return fit, sorted(_sheet_as_one(causes), key=lambda cause: -cause.share)


def _sheet_as_one(causes: list[Cause]) -> list[Cause]:
    """Wherever lines run side by side, thickness shifts the response as permittivity does."""
    names = [fault.name for fault in SYSTEMATIC[:2]]
    both = sorted((c for c in causes if c.name in names), key=lambda c: names.index(c.name))
    if not both:
        return causes
    sheet = replace(
        both[0],
        name="permittivity or thickness",
        size=f"as if {' and '.join(cause.size for cause in both)}",
        share=sum(cause.share for cause in both),
        rivals=tuple(rival for rival in both[0].rivals if rival not in names),
    )
    return [sheet, *(cause for cause in causes if cause not in both)]
