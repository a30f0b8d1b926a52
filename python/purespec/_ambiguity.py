"""How far an answer can move without breaking its own constraints."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._checks import Floats
from ._display import Summary, with_unit
from ._inputs import Data, observe
from ._kinetics import Step, name_step, rate_matrix_of
from ._progress import Progress
from ._resolution import Resolution
from ._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ambiguity(Result):
    """The ranges of a result over the other answers that its constraints allow.

    Attributes
    ----------
    spectra : ndarray, shape (2, n_species, n_channels)
        Lower and upper bounds: ``lower, upper = ambiguity.spectra``. A bound is an envelope, and need
        not be a feasible spectrum itself.
    concentrations : ndarray, shape (2, n_spectra, n_species)
        Likewise. Without closure, each spectrum keeps the length that it has in the result.
    rates : dict
        ``(low, high)`` for each step of the result's scheme, or for each ordered pair of species
        without one. Empty if the result has no kinetics.
    result : Resolution
    """

    spectra: Floats
    concentrations: Floats
    rates: Mapping[Step, tuple[float, float]]
    result: Resolution

    def plot(self) -> Figure:
        """Draw the result with its ranges shaded."""
        return self.result.plot(ambiguity=self)

    def _draw(self, figure: Any) -> None:
        from . import plot

        plot.overview(self.result, ambiguity=self, figure=figure)

    def _summary(self) -> Summary:
        result = self.result
        spectra = np.ptp(self.spectra, axis=0).max(axis=1) / np.abs(result.spectra).max(axis=1)
        profiles = np.ptp(self.concentrations, axis=0).max(axis=0) / result.concentrations.max(axis=0)
        widths = [
            [name, f"{a:.1%}", f"{b:.1%}"] for name, a, b in zip(result.names, spectra, profiles, strict=True)
        ]
        tables = [[["species", "range of spectrum", "range of profile"], *widths]]
        if result.kinetics is not None:
            found, unit = result.kinetics.rates, f"1/{result.time_unit}" if result.time_unit else ""
            rows = [
                [" → ".join(step), f"{found.get(step, 0):.4g}", f"{low:.4g}", f"{high:.4g}"]
                for step, (low, high) in sorted(self.rates.items(), key=lambda item: item[0] not in found)
            ]
            tables.append([["step", with_unit("rate", unit), "low", "high"], *rows])
        notes = ["Each range is at its widest, as a share of the species' own maximum."]
        if result.unimodal:
            notes.append("Unimodality was not imposed on the other answers, so the ranges may be too wide.")
        return Summary(f"Ambiguity of {len(result.names)} species by {result.method}", tables, notes)


def ambiguity(data: Data, result: Resolution, *, progress: Progress = "auto") -> Ambiguity:
    """Find how far the spectra, concentrations and rates of a result can move.

    All the answers in the ranges fit the data equally well. They keep to the result's own signs,
    closure, first-order kinetics and scheme, within 2.5 standard deviations of the noise. What only
    made the result the most plausible of them, such as narrow bands or few steps, is not imposed, nor
    are unimodality and known values. The search is local: it misses answers that are cut off from this
    one, except for ``kinetics.alternatives``.

    Parameters
    ----------
    data : array_like or Series
        The data that the result came from.
    result : Resolution
        Of any method, with at most 12 species.
    progress : bool or "auto"

    Returns
    -------
    Ambiguity
    """
    if not isinstance(result, Resolution):
        raise TypeError(
            f"result must be a Resolution, not {type(result).__name__}; call ambiguity(data, result)"
        )
    kinetics, trajectories, is_closed = result.kinetics, [], True
    with observe(data, progress=progress) as observations:
        observations.check_axis(result.axis)
        if kinetics is not None and result.times is not None:
            observations.times = result.times
            is_closed = all(target != "0" for _, target in kinetics.rates)
            for rates in (kinetics.rates, *kinetics.alternatives):
                other = dataclasses.replace(kinetics, rate_matrix=rate_matrix_of(rates, result.names))
                trajectories.append(other.predict(result.times.clip(kinetics.start_time)))
        is_same_size = len(result.concentrations) == observations.matrix.shape[0]
        rows = observations.to_matrix_order(result.concentrations) if is_same_size else result.concentrations
        fields = _core.ambiguity(observations, result, rows, trajectories, is_closed)
    return Ambiguity(
        spectra=np.array(fields["spectra"]),
        concentrations=np.array([observations.to_caller_order(bound) for bound in fields["concentrations"]]),
        rates={
            name_step(result.names, source, target): (low, high)
            for source, target, low, high in fields["rates"]
        },
        result=result,
    )
