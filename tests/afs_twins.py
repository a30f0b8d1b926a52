"""Problems for the feasible set, and slow answers to them that share nothing with the core."""

import numpy as np
from scipy.optimize import minimize


def bells(seed, n_species, offset, shape=(60, 50)):
    """Concentrations and spectra of overlapping bells. A larger offset makes them more ambiguous."""
    rng = np.random.default_rng(seed)

    def profiles(length):
        grid = np.linspace(-0.5, n_species - 0.5, length)
        centres = np.arange(n_species) + rng.uniform(-0.2, 0.2, n_species)
        return np.exp(-(((grid - centres[:, None]) / rng.uniform(0.5, 0.75, (n_species, 1))) ** 2))

    return profiles(shape[0]).T, rng.permutation(profiles(shape[1])) + offset


def negativity(data, basis, transforms):
    """For each transform, the deepest dip of any profile of either factor over that profile's maximum."""
    spectra = transforms @ basis
    concentrations = np.swapaxes(data @ basis.T @ np.linalg.inv(transforms), -1, -2)
    return np.maximum(*((-factor.min(-1) / factor.max(-1)).max(-1) for factor in (spectra, concentrations)))


def exit_distance(basis, start, heading):
    """How many times `heading` fits between `start` and the first negative channel."""
    rates = -(heading @ basis[1:])
    return np.min((basis[0] + start @ basis[1:])[rates > 0] / rates[rates > 0])


def has_triangle(data, basis, point):
    """Borgen's construction: walk from tangent to tangent round the data, and see if three steps close."""
    scores = data @ basis.T
    cloud = (scores[:, 1] + 1j * scores[:, 2]) / scores[:, 0]
    corner = point[0] + 1j * point[1]
    bearings = np.angle((cloud - corner) / -corner)
    if np.ptp(bearings) >= np.pi:
        return False
    headings = -corner * np.exp(1j * np.array([bearings.min(), bearings.max()]))
    right, left = (corner + h * exit_distance(basis, point, np.array([h.real, h.imag])) for h in headings)
    return ((cloud - right) / (left - right)).imag.min() >= 0


def three_species_radius(data, basis, direction):
    inside, outside = exit_distance(basis, np.zeros(2), direction) * (1 - 1e-11), 0.0
    if not has_triangle(data, basis, inside * direction):
        return np.nan
    while inside - outside > 1e-10 * inside:
        middle = (inside + outside) / 2
        inside, outside = (
            (middle, outside) if has_triangle(data, basis, middle * direction) else (inside, middle)
        )
    return inside


def polished_radius(data, basis, direction, start):
    """The inner radius that SciPy's SLSQP reaches from a transform; infinite if it ends infeasible."""
    scores = data @ basis.T
    scores /= scores[:, :1]

    def transform(unknowns):
        points = np.r_[unknowns[0] * direction, unknowns[1:]].reshape(len(basis), -1)
        return np.c_[np.ones(len(basis)), points]

    def factors(unknowns):
        return np.r_[
            (transform(unknowns) @ basis).ravel(), (scores @ np.linalg.inv(transform(unknowns))).ravel()
        ]

    guess = np.r_[start[0, 1:] @ direction, start[1:, 1:].ravel()]
    constraint = {"type": "ineq", "fun": factors}
    fit = minimize(lambda x: x[0], guess, method="SLSQP", constraints=constraint, options={"ftol": 1e-12})
    return fit.x[0] if fit.x[0] > 0 and factors(fit.x).min() > -1e-9 else np.inf
