"""Rate constants of first-order reactions."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Floats, as_flag, as_floats
from ._display import Summary, Table, species_names, with_unit
from ._result import ConvergenceWarning, Result, warn
from ._series import as_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Step: TypeAlias = tuple[str, str]
Initial: TypeAlias = ArrayLike | Mapping[str, float]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Kinetics(Result):
    """A first-order process, ``dc/dt = rate_matrix @ c``.

    Attributes
    ----------
    rate_matrix : ndarray, shape (n_species, n_species)
        Entry ``[j, i]`` is the rate from species ``i`` to ``j``, per unit of time.
    initial : ndarray, shape (n_species,)
        The concentrations at `start_time`.
    rates, stderr : dict
        Rate constants and their standard errors, keyed by ``(source, target)`` names; the target
        ``"0"`` is a product without signal. A standard
        error covers the noise for these concentrations, and is infinite where the data do not fix
        the rate. The ambiguity of the concentrations is often far larger: see `ambiguity`.
    names : tuple of str
    start_time : float
        The first of the fitted times.
    alternatives : tuple of dict
        Other values of `rates` that fit the data as well, such as two rates swapped.
    converged : bool
    time_unit : str
    """

    rate_matrix: Floats
    initial: Floats
    rates: Mapping[Step, float]
    stderr: Mapping[Step, float]
    names: tuple[str, ...]
    start_time: float
    alternatives: tuple[Mapping[Step, float], ...] = ()
    converged: bool = True
    time_unit: str = ""

    @property
    def lifetimes(self) -> Floats:
        """The time constants of the decays that the data show, shortest first.

        They are ``-1 / real(eigenvalue)`` of `rate_matrix`, so every factorisation agrees on them.
        """
        decays = -np.linalg.eigvals(self.rate_matrix).real
        return np.sort(1 / decays[decays > 1e-12 * np.abs(self.rate_matrix).max()])

    def predict(self, times: ArrayLike) -> Floats:
        """Return the concentrations, shape (n_times, n_species), at times from `start_time` on."""
        elapsed = as_floats("times", np.atleast_1d(times), 1) - self.start_time
        if (elapsed < 0).any():
            raise ValueError(f"times go back to {np.min(times):g}, before the start at {self.start_time:g}")
        # Nothing changes after this, and longer spans would only pile up rounding.
        settled = 100 * self.lifetimes.max(initial=0)
        return propagate(self.rate_matrix, self.initial, np.minimum(elapsed, settled))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the reaction network; see `purespec.plot.network`."""
        from . import plot

        return plot.network(self, ax=ax)

    def _draw(self, figure: Any) -> None:
        figure.set_size_inches(4.5, 3.6)
        self.plot(ax=figure.subplots())

    def _table(self) -> Table:
        header = [
            "step",
            with_unit("rate", f"1/{self.time_unit}" if self.time_unit else ""),
            "standard error",
        ]
        return [header + ["or equally"] * len(self.alternatives)] + [
            [" → ".join(step), f"{rate:.4g}", f"{self.stderr[step]:.2g}"]
            + [f"{other[step]:.4g}" for other in self.alternatives]
            for step, rate in self.rates.items()
        ]

    def _summary(self) -> Summary:
        return Summary(f"Kinetics of {len(self.names)} species", [self._table()])


def propagate(rate_matrix: Floats, initial: Floats, elapsed: Floats) -> Floats:
    """The concentrations after times that are not negative, in any order."""
    order = np.argsort(elapsed)
    return _core.propagate(rate_matrix, initial, elapsed[order])[np.argsort(order)]


def parse_scheme(scheme: object) -> tuple[list[str], list[tuple[int, int]], int]:
    """The names, the steps between their positions, and the position of the reactant."""
    if not isinstance(scheme, str):
        raise TypeError(f'scheme must be text such as "A -> B -> C", not {scheme!r}')
    return _core.parse_scheme(scheme)


def name_step(names: Sequence[str], source: int, target: int) -> Step:
    """The core gives a product without signal the position -1."""
    return names[source], names[target] if target >= 0 else "0"


def rate_matrix_of(rates: Mapping[Step, float], names: Sequence[str]) -> Floats:
    matrix = np.zeros((len(names), len(names)))
    for (source, target), rate in rates.items():
        matrix[names.index(source), names.index(source)] -= rate
        if target in names:
            matrix[names.index(target), names.index(source)] += rate
    return matrix


def as_initial(initial: Initial, names: Sequence[str]) -> Floats:
    if isinstance(initial, Mapping):
        if unknown := [name for name in initial if name not in names]:
            raise ValueError(f"initial names {unknown[0]!r}, but the species are {', '.join(names)}")
        initial = [initial.get(name, 0.0) for name in names]
    values = as_floats("initial", initial, 1)
    if len(values) != len(names) or values.min() < 0 or values.max() == 0:
        raise ValueError(
            f"initial is {values}; it needs a concentration for each of {', '.join(names)}, "
            "none negative and not all zero"
        )
    return values


def fit_rates(
    concentrations: ArrayLike,
    times: ArrayLike,
    *,
    scheme: str | None = None,
    initial: Initial | None = None,
    nonnegative: bool = True,
) -> Kinetics:
    """Fit first-order rate constants to concentration profiles.

    The total concentration is conserved, unless a scheme has a step to ``0``. A warning says if no
    such process fits the profiles.

    Parameters
    ----------
    concentrations : array_like, shape (n_times, n_species)
        The columns of a DataFrame name the species, and are matched with those of the scheme.
    times : array_like, shape (n_times,)
        Increasing, on any grid and in any unit.
    scheme : str, optional
        Such as ``"A -> B -> C"`` or ``"A <-> B; B -> D"``. Its species are the columns in the order
        of their first mention, or alphabetically if they are just A, B, C... Without a scheme every
        step is tried, and those within 3.5 standard errors of zero are left out.
    initial : array_like or dict, optional
        The concentrations at the first time, if they are known. Otherwise they are fitted.
    nonnegative : bool
        False lets rates be negative and keeps every step, as Luce et al. do.

    Returns
    -------
    Kinetics

    Examples
    --------
    >>> times = np.linspace(0, 10, 20)
    >>> left = np.exp(-0.3 * times)
    >>> round(fit_rates(np.c_[left, 1 - left], times).rates["A", "B"], 6)
    0.3
    """
    profiles = as_floats("concentrations", concentrations, 2)
    seconds, unit = as_times(times, profiles.shape, of_what="concentrations")
    columns = [name for name in getattr(concentrations, "columns", ()) if isinstance(name, str)]
    is_named = len(set(columns)) == profiles.shape[1]
    names: Sequence[str] = columns if is_named else species_names(profiles.shape[1])
    if scheme is not None:
        names = parse_scheme(scheme)[0]
        if is_named and set(names) == set(columns):
            profiles = profiles[:, [columns.index(name) for name in names]]
        elif is_named and set(names) & set(columns):
            raise ValueError(
                f"the scheme has the species {names}, but concentrations have the columns {columns}"
            )
    start = None if initial is None else as_initial(initial, names)
    fields, error, is_poor = _core.fit_rates(
        profiles, seconds, scheme, start, as_flag("nonnegative", nonnegative)
    )
    if is_poor:
        warn(
            f"the fitted curves miss the concentrations by {error:.0%}, far more than their scatter; "
            "the scheme is wrong, or the kinetics are not first order"
        )
    if not fields["converged"]:
        warn("fit_rates ran out of iterations without converging", ConvergenceWarning)
    return kinetics_from(fields, names, unit)


def kinetics_from(fields: dict[str, Any], names: Sequence[str], time_unit: str) -> Kinetics:
    """From what the core returns."""
    steps = {name_step(names, source, target): rest for source, target, *rest in fields.pop("steps")}
    alternatives = tuple(dict(zip(steps, rates, strict=True)) for rates in fields.pop("alternatives"))
    return Kinetics(
        rates={step: rate for step, (rate, _) in steps.items()},
        stderr={step: stderr for step, (_, stderr) in steps.items()},
        names=tuple(names),
        alternatives=alternatives,
        time_unit=time_unit,
        **fields,
    )
