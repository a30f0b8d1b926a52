"""The feasible set against closed forms and slow twins."""

import itertools
from collections import Counter

import numpy as np
import purespec as ps
import pytest
from afs_twins import bells, exit_distance, negativity, polished_radius, three_species_radius
from numpy.testing import assert_allclose, assert_array_equal

TRIANGULAR = np.triu(np.arange(4) - np.arange(4)[:, None] + 1)


def polygons(n_corners, ratio):
    """The data are a regular polygon of this radius; the outer polygon has sides at a distance of one."""
    angles = 2 * np.pi * np.arange(n_corners) / n_corners
    return 1 + ratio * np.cos(angles[:, None] - angles)


@pytest.fixture(scope="module")
def four():
    c, s = bells(0, 4, 0.2)
    return c @ s, s, ps.afs(c @ s, 4, n_rays=1000)


def test_two_species_reach_from_the_purest_mixture_to_the_first_zero():
    c, s = bells(0, 2, 0.1)
    found = ps.afs(c @ s, 2)
    mixtures = found.project(c @ s)
    assert_array_equal(found.directions, [[-1], [1]])
    assert_allclose(found.inner, [-mixtures.min(), mixtures.max()], rtol=1e-9)
    assert_allclose(found.outer, [exit_distance(found.basis, np.zeros(1), d) for d in found.directions])
    assert [segment.dimension for segment in found.segments] == [1, 1]


@pytest.mark.parametrize(
    ("seed", "offset", "n_segments"), [(0, 0.02, 3), (1, 0.3, 3), (2, 0.4, 3), (3, 2, 1)]
)
def test_three_species_agree_with_the_tangent_construction(seed, offset, n_segments):
    c, s = bells(seed, 3, offset, (150, 200))
    found = ps.afs(c @ s, 3, n_rays=120)
    assert_allclose(
        found.inner, [three_species_radius(c @ s, found.basis, d) for d in found.directions], 1e-7
    )
    assert [segment.dimension for segment in found.segments] == [2] * n_segments


def test_a_circle_in_a_circle_gives_the_ring_of_the_isosceles_triangle():
    found = ps.afs(polygons(720, 0.3), 3)
    assert_allclose(found.inner / found.outer, 0.3 / (1 - 2 * 0.3**2), rtol=1e-4)


def test_more_segments_than_species_are_all_found():
    data = polygons(6, 0.62)
    found = ps.afs(data, 3, n_rays=720)
    expected = [three_species_radius(data, found.basis, d) for d in found.directions]
    assert_allclose(found.inner, expected, rtol=1e-7)
    hit = np.isfinite(expected[:720])
    assert len(found.segments) == (hit & ~np.roll(hit, 1)).sum() > 3


def test_slsqp_finds_no_smaller_radius_for_four_species(four):
    data, _, found = four
    rays = np.flatnonzero(np.isfinite(found.inner))[::60]
    polished = [polished_radius(data, found.basis, found.directions[i], found.witnesses[i]) for i in rays]
    assert np.isfinite(polished).mean() > 0.7
    assert (found.inner[rays] <= np.multiply(polished, 1 + 1e-6)).all()


def test_every_witness_proves_its_point(four):
    data, _, found = four
    hit = np.isfinite(found.inner)
    assert_allclose(found.witnesses[hit, 0, 1:], found.inner[hit, None] * found.directions[hit], atol=1e-14)
    assert np.isnan(found.witnesses[~hit]).all()
    assert (found.inner[hit] <= found.outer[hit]).all()
    for transforms in [found.witnesses[hit], *(segment.witnesses for segment in found.segments)]:
        assert_array_equal(transforms[:, :, 0], 1)
        assert negativity(data, found.basis, transforms).max() < 1e-8


def test_the_other_rows_of_the_witnesses_lie_in_the_set(four):
    found = four[2]
    assert found.contains(
        found.witnesses[np.isfinite(found.inner)][::10, 1:].reshape(-1, 4) @ found.basis
    ).all()


def test_contains_draws_the_line_at_the_inner_and_the_outer_radius(four):
    _, spectra, found = four
    rays = np.flatnonzero(found.inner < 0.98 * found.outer)[::40]

    def inside(radii):
        return found.contains(
            np.c_[np.ones(len(rays)), radii[rays, None] * found.directions[rays]] @ found.basis
        )

    assert found.contains(spectra * 1e-200).all()
    assert inside(found.inner * 1.001).all()
    assert inside(found.outer * 0.999).all()
    assert not inside(found.inner * 0.99).any()
    assert not inside(found.outer * 1.001).any()


def test_contains_rejects_what_the_data_do_not_span(four):
    _, spectra, found = four
    foreign = np.random.default_rng(0).standard_normal(spectra.shape[1])
    foreign -= found.basis @ foreign @ found.basis
    spoilt = spectra[0] + 0.2 * foreign * np.linalg.norm(spectra[0]) / np.linalg.norm(foreign)
    assert not found.contains(spoilt)
    assert found.contains(spoilt, max_misfit=0.25)
    assert not found.contains([-spectra[0], 0 * spectra[0]]).any()


def test_the_faces_close_round_the_volume_that_the_rays_measure():
    c, s = bells(1, 4, 0.6)
    found = ps.afs(c @ s, 4, n_rays=1500)
    volume = 0
    for segment in found.segments:
        edges = Counter((a, b) for face in segment.faces for a, b in zip(face, np.roll(face, 1), strict=True))
        assert all(edges[b, a] == count for (a, b), count in edges.items())
        volume += np.linalg.det(segment.vertices[segment.faces]).sum() / 6
    assert_allclose(
        volume, np.nansum(found.outer[:1500] ** 3 - found.inner[:1500] ** 3) / 1500 * 4 / 3 * np.pi, 0.05
    )


@pytest.mark.parametrize("offset", [0.01, 0.3, 2])
def test_the_outlines_enclose_the_area_that_many_more_rays_measure(offset):
    c, s = bells(4, 3, offset)
    outlines = sum(np.linalg.det(part.vertices[part.faces]).sum() / 2 for part in ps.afs(c @ s, 3).segments)
    fine = ps.afs(c @ s, 3, n_rays=10_000)
    assert_allclose(outlines, np.pi * np.nansum((fine.outer**2 - fine.inner**2)[:10_000]) / 10_000, rtol=0.01)


def test_the_triangular_matrix_has_a_point_a_line_a_plane_and_a_volume():
    found = ps.afs(TRIANGULAR, 4)
    point, line, plane, _ = segments = sorted(found.segments, key=lambda segment: segment.dimension)
    assert [segment.dimension for segment in segments] == [0, 1, 2, 3]
    for segment, zeros in ((point, 3), (line, 2), (plane, 1)):
        assert_allclose((segment.witnesses[:, 0] @ found.basis)[:, :zeros], 0, atol=1e-8)
        assert segment.faces.shape[1] == segment.dimension + 1


@pytest.mark.parametrize("n_species", [2, 3, 4, 6])
def test_pure_spectra_with_pure_channels_are_unique_points(n_species):
    rng = np.random.default_rng(n_species)
    c, s = (np.r_[np.eye(n_species), rng.random((20, n_species))] for _ in range(2))
    found = ps.afs(c @ s.T, n_species)
    assert [segment.dimension for segment in found.segments] == [0] * n_species
    distances = [
        np.linalg.norm(found.project(s.T) - segment.vertices[0], axis=1) for segment in found.segments
    ]
    assert np.min(distances, axis=0).max() < 1e-7
    assert np.isfinite(found.inner).sum() >= n_species


def test_five_species_get_five_segments_that_hold_the_truth():
    c, s = bells(0, 5, 0.05, (25, 20))
    found = ps.afs(c @ s, 5, n_rays=1000)
    assert [segment.dimension for segment in found.segments] == [4] * 5
    assert found.contains(s).all()
    assert not found.contains(s + np.roll(s, 1, axis=0)).any()
    assert negativity(c @ s, found.basis, found.witnesses[np.isfinite(found.inner)]).max() < 1e-8


def test_bands_are_the_envelope_of_a_far_finer_outline():
    c, s = bells(5, 3, 0.3)
    coarse, fine = ps.afs(c @ s, 3, n_rays=100), ps.afs(c @ s, 3, n_rays=20_000)
    for band, segment in zip(coarse.bands(), fine.segments, strict=True):
        spectra = segment.witnesses[:, 0] @ fine.basis
        assert_allclose(band, [spectra.min(0), spectra.max(0)], atol=2e-4)


def test_the_concentrations_set_is_that_of_the_transposed_data():
    c, s = bells(6, 3, 0.3)
    found, transposed = ps.afs(c @ s, 3, factor="concentrations"), ps.afs((c @ s).T, 3)
    assert_allclose(found.bands().sum(0), transposed.bands().sum(0), atol=1e-6)
    assert found.contains(c.T).all()


@pytest.mark.parametrize(("seed", "noise"), list(itertools.product(range(3), [1e-6, 0.003, 0.03])))
def test_the_automatic_tolerance_holds_the_truth_without_waste(seed, noise):
    c, s = bells(seed, 3, 0, (120, 150))
    data = c @ s + noise * np.random.default_rng(seed).standard_normal((120, 150))
    found = ps.afs(data, 3)
    assert found.contains(s).all()
    assert noise / 10 < found.negativity < noise
    assert f"{found.negativity:.1e}".replace("e-0", "e-") in found.notes[-1]
    for segment in found.segments:
        assert negativity(data, found.basis, segment.witnesses).max() < found.negativity + 1e-8


def test_a_tolerance_is_the_papers_equation_22():
    c, s = bells(7, 3, 0.2)
    exact, loose = ps.afs(c @ s, 3), ps.afs(c @ s, 3, negativity=0.01)
    assert exact.negativity == 0
    rim = np.c_[np.ones(len(loose.outer)), loose.outer[:, None] * loose.directions] @ loose.basis
    assert_allclose(rim.min(1) / rim.max(1), -0.01)
    assert_allclose(
        negativity(c @ s, loose.basis, loose.witnesses[np.isfinite(loose.inner)]), 0.01, atol=1e-8
    )
    hit = np.isfinite(exact.inner[:360])
    assert (loose.inner[:360][hit] < exact.inner[:360][hit]).all()


def test_a_known_spectrum_is_in_every_witness_and_leaves_the_others():
    c, s = bells(8, 3, 0.3)
    free, locked = ps.afs(c @ s, 3), ps.afs(c @ s, 3, known_spectra={1: 7 * s[1]})
    assert_array_equal(locked.contains(s), [True, False, True])
    hit = np.isfinite(locked.inner[:360])
    assert_allclose(locked.witnesses[:360][hit, 1, 1:] - locked.project(s[1]), 0, atol=1e-8)
    assert (locked.inner[:360][hit] >= free.inner[:360][hit] - 1e-8).all()
    assert len(locked.segments) == 2


@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_known_profile_puts_the_other_spectra_on_a_line(noise):
    c, s = bells(9, 3, 0.3)
    data = c @ s + noise * np.random.default_rng(0).standard_normal((60, 50))
    found = ps.afs(data, 3, known_concentrations=c * [np.nan, 3, np.nan])
    assert [(part.species, part.dimension) for part in found.segments] == [(None, 1), (1, 2), (None, 1)]
    assert found.contains(s).all()
    profiles = (data @ found.basis.T @ np.linalg.inv(found.segments[0].witnesses))[:, :, 1]
    assert np.corrcoef(c[:, 1], profiles)[0].min() > 1 - 1e-9 - noise


def test_two_known_spectra_fix_the_third_profile():
    c, s = bells(10, 3, 0.3)
    found = ps.afs(c @ s, 3, factor="concentrations", known_spectra={0: s[0], 1: s[1]})
    (unique,) = (segment for segment in found.segments if segment.species is None)
    assert unique.dimension == 0
    assert_allclose(unique.vertices[0], found.project(c[:, 2]), atol=1e-7)


@pytest.mark.parametrize("factor", ["spectra", "concentrations"])
def test_a_window_of_known_zeros_is_kept(factor):
    c, s = bells(11, 3, 0.3)
    c[:20, 2] = 0
    found = ps.afs(c @ s, 3, factor=factor, known_concentrations=np.where(c == 0, 0, np.nan))
    assert found.contains(s if factor == "spectra" else c.T[:2]).all()
    transforms = next(segment for segment in found.segments if segment.species is None).witnesses
    if factor == "spectra":
        assert_allclose((c @ s @ found.basis.T @ np.linalg.inv(transforms))[:, :20, 2], 0, atol=1e-7)
    else:
        assert_allclose(transforms[:, 2] @ found.basis[:, :20], 0, atol=1e-7)


def test_given_directions_get_the_radii_of_the_even_rays(four):
    data, _, found = four
    chosen = ps.afs(data, 4, directions=5 * found.directions[::7])
    assert_allclose(chosen.directions, found.directions[::7])
    assert_allclose(chosen.inner, found.inner[::7], rtol=1e-3)


def test_the_number_of_threads_changes_nothing(four):
    data, _, found = four
    try:
        ps.set_num_threads(5)
        again = ps.afs(data, 4, n_rays=1000)
    finally:
        ps.set_num_threads(None)
    assert_array_equal(again.witnesses, found.witnesses)
