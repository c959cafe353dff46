"""The constants of a sheet's edge, found again from Laplace's equation on the lattice."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import circulant
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve
from scipy.special import ellipk

from emharness.fdtd.mesh import sheet_edge, vias
from emharness.fdtd.mesh.raster import rasterise
from emharness.model.layout import Via


def half_plane(dz, boost=1.0, reach=30):
    """The potential round metal at x <= 0 on unit cells, with the exact solution for an edge at the overhang."""
    nx = int(reach * max(1, dz))
    nz = int(nx / dz)
    x, z = np.meshgrid(np.arange(-nx, nx + 1.0), np.arange(-nz, nz + 1.0) * dz, indexing="ij")
    exact = 2 * np.sqrt(x - sheet_edge.overhang(1.0, dz) + 1j * z).real
    along = np.full((2 * nx, 2 * nz + 1), float(dz))
    along[nx, nz] *= boost
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in x.shape]
    dx, dzs = sparse.kron(steps[0], sparse.eye(x.shape[1])), sparse.kron(sparse.eye(x.shape[0]), steps[1])
    laplace = (dx.T @ sparse.diags(along.ravel()) @ dx + dzs.T @ dzs / dz).tocsr()
    fixed = np.ones(x.shape, bool)
    fixed[1:-1, 1:-1] = False
    fixed[: nx + 1, nz], exact[: nx + 1, nz] = True, 0
    potential, fixed = exact.ravel().copy(), fixed.ravel()
    potential[~fixed] = spsolve(laplace[~fixed][:, ~fixed].tocsc(), -laplace[~fixed][:, fixed] @ potential[fixed])
    return potential.reshape(x.shape), exact, nx, nz


@pytest.mark.parametrize("dz", [0.25, 1.0, 2.0])
def test_overhang_and_stiffness(dz):
    potential, exact, nx, nz = half_plane(dz)
    assert potential[nx + nx // 3, nz] == pytest.approx(
        exact[nx + nx // 3, nz], rel=1e-3
    )  # a copper edge 0.02 cells off would show
    boosted = half_plane(dz, 2.0)[0]
    assert 1 / (potential[nx + 1, nz] / boosted[nx + 1, nz] - 1) == pytest.approx(
        sheet_edge.stiffness(1.0, dz), rel=0.025
    )


def apparent_edge(dz, inside, reach=40):
    """Where the edge of metal at x <= 0 seems to be, on unit cells outside it and cells of `inside` within."""
    x = np.concatenate([np.arange(-round(reach / inside), 0) * inside, np.arange(reach + 1.0)])
    z, operators = np.arange(int(reach / dz) + 1) * dz, []
    for lines in (x, z):
        step, dual = sparse.diags([-1.0, 1.0], [0, 1], (len(lines) - 1, len(lines))), np.gradient(lines)
        dual[[0, -1]] /= 2
        operators.append((step.T @ sparse.diags(1 / np.diff(lines)) @ step, sparse.diags(dual)))
    laplace = (sparse.kron(operators[0][0], operators[1][1]) + sparse.kron(operators[0][1], operators[1][0])).tocsr()
    at = (x[:, None] + 1j * z).ravel()
    metal = (at.real <= 0) & (at.imag == 0)
    free = ~metal & (at.real > x[0]) & (at.real < x[-1]) & (at.imag < z[-1])

    def misfit(edge):
        exact = np.sqrt(at - edge).real
        known = np.where(free | metal, 0, exact)
        solved = spsolve(laplace[free][:, free].tocsc(), -laplace[free] @ known)
        return (solved - exact[free])[np.abs(at[free] - reach / 3) < reach / 8].mean()

    return brentq(misfit, 0.05, 0.95, xtol=1e-4)


@pytest.mark.parametrize(("dz", "inside"), [(1.0, 0.6), (1.0, 1.5), (0.5, 1.4), (1.6, 2.0)])
def test_a_larger_cell_inside_the_metal_moves_its_edge_outwards(dz, inside):
    moved = apparent_edge(dz, inside) - apparent_edge(dz, 1.0)
    assert moved == pytest.approx(sheet_edge.unevenness(1.0, inside, dz), rel=0.15)


def grating(p, q, dx, dy, dz, phase):
    """How far outside the drawn copper edge the electric and the magnetic one lie, in cells, on a slanted grating.

    Its strips alternate in sign. All depends on the distance along the normal, and a step in x or y is p or q units
    of that, so one period will do.
    """
    unit = 1 / np.hypot(p / dx, q / dy)
    across, count = max(p, q) * unit, 24 * max(p, q)
    pitch, normal = count * unit / 2, np.array([p / dx, q / dy]) * unit
    width, along = pitch / 2 + 2 * phase * across, 999 * np.array([-normal[1], normal[0]])
    lines = [shapely.LineString([n * pitch * normal - along, n * pitch * normal + along]) for n in range(-2, 9)]
    i, j = np.meshgrid(np.arange(32), np.arange(40), indexing="ij")
    raster = rasterise(shapely.union_all([line.buffer(width / 2) for line in lines]), i[:, 0] * dx, j[0] * dy, dz)
    inner = (slice(3, 29), slice(3, 37))

    def period(values, cut=None, boost=None):
        values, found = values.copy(), np.zeros(count)
        if cut:
            values[cut.where] = boost
        found[(p * i + q * j)[inner] % count] = values[inner]
        return found

    k = np.arange(count)
    square = (2 / dx * np.sin(np.pi * k * p / count)) ** 2 + (2 / dy * np.sin(np.pi * k * q / count)) ** 2
    symbol = 2 * np.sqrt(square * (1 + square * dz**2 / 4))
    metal, matrix = period(raster.nodes) > 0, circulant(np.fft.ifft(symbol).real)
    for step, length, plain, cut in zip((p, q), (dx, dy), raster.boost, raster.cut_edges, strict=True):
        difference = np.eye(count) - np.roll(np.eye(count), step, axis=1)
        matrix += difference.T * (period(plain, cut, cut.boost(dz)) - 1) @ difference * dz / length**2
    volts = np.sign(np.cos(np.pi * k * unit / pitch)) * metal
    volts[~metal] = np.linalg.solve(matrix[~metal][:, ~metal], -matrix[~metal] @ volts)
    free, cut = period(raster.cells) == 0, raster.cut_cells
    reluctance = circulant(np.fft.ifft(np.append(1, symbol[1:] / square[1:])).real)
    reluctance += np.diag(period(np.ones(raster.cells.shape), cut, cut.boost(dz)[0]) - 1) * dz
    amps = np.sign(np.sin(np.pi * (k + (p + q) / 2) * unit / pitch))[free]
    inductance = amps @ np.linalg.solve(reluctance[free][:, free], amps) * unit / 2

    def apparent(capacitance):  # the conformal map of an interdigital capacitor
        m = brentq(lambda m: ellipk(m) / ellipk(1 - m) - capacitance, 1e-6, 1 - 1e-6)
        return (np.arcsin(np.sqrt(m)) * 2 / np.pi * pitch - width) / 2 / across

    return apparent(volts @ matrix @ volts * unit / 8), apparent(1 / inductance)


@pytest.mark.parametrize("cell", [(1, 1, 1), (1, 1, 0.5), (1, 1, 1.6), (1, 2, 1)])
@pytest.mark.parametrize("slope", [(1, 5), (1, 2), (2, 3), (1, 1)])
def test_a_slanted_edge_seems_to_lie_where_it_is_drawn(slope, cell):
    assert np.abs([grating(*slope, *cell, phase) for phase in np.arange(0.013, 1, 1 / 12)]).max() < 0.06


def test_a_lone_wire_needs_no_correction_at_the_lattice_radius():
    lines = np.arange(-8, 9) * 1e-3
    radius = 1e-3 * np.exp(-np.euler_gamma) / np.sqrt(8)
    assert vias.post(Via((0, 0), 2 * radius), lines, lines).mu == pytest.approx([1] * 4, abs=0.01)
    thinner = vias.post(Via((0, 0), radius), lines, lines)
    assert thinner.mu == pytest.approx([1 + 4 * np.log(2) / (2 * np.pi)] * 4, abs=0.01)


def current_into(post, x, y, outer):
    """The current into a post at the potential 0, when the outermost nodes have the potentials `outer`."""
    along_x, along_y = np.outer(1 / np.diff(x), np.gradient(y)), np.outer(np.gradient(x), 1 / np.diff(y))
    (i0, i1), (j0, j1) = post.i, post.j
    for links, mu in zip((along_x[i0 - 1], along_x[i1]), post.mu[:2], strict=True):
        links[j0 : j1 + 1] /= mu
    for links, mu in zip((along_y[:, j0 - 1], along_y[:, j1]), post.mu[2:], strict=True):
        links[i0 : i1 + 1] /= mu
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (len(lines) - 1, len(lines))) for lines in (x, y)]
    dx, dy = sparse.kron(steps[0], sparse.eye(len(y))), sparse.kron(sparse.eye(len(x)), steps[1])
    laplace = (dx.T @ sparse.diags(along_x.ravel()) @ dx + dy.T @ sparse.diags(along_y.ravel()) @ dy).tocsr()
    metal, free = np.zeros(outer.shape, bool), np.zeros(outer.shape, bool)
    metal[i0 : i1 + 1, j0 : j1 + 1] = free[1:-1, 1:-1] = True
    metal, free = metal.ravel(), (free & ~metal).ravel()
    potential = np.where(metal | free, 0, outer.ravel())
    potential[free] = spsolve(laplace[free][:, free].tocsc(), -laplace[free] @ potential)
    return -(laplace[metal] @ potential).sum()


@given(st.floats(0.55, 0.9), st.floats(0.55, 0.9), st.floats(0.06, 1.2))
def test_a_post_whose_lines_gave_way_acts_as_the_round_via_in_its_true_place(back, front, cell):
    """Round a via of radius 1, the potentials ln r and y - y / r^2 draw the currents 2 pi and 0."""
    beyond = np.append(0, np.cumsum(cell * 1.15 ** np.arange(20)))
    x, y = (
        np.concatenate([low - beyond[::-1], np.linspace(low, high, round(1.44 / cell) + 1)[1:-1], high + beyond])
        for low, high in ((-0.72, 0.72), (-back, front))
    )
    post, r = vias.post(Via((0, 0), 2.0), x, y), np.hypot.outer(x, y) + 1e-9
    current = current_into(post, x, y, np.log(r))
    assert current == pytest.approx(2 * np.pi, rel=0.005)
    displacement = current_into(post, x, y, y - y / r**2) / current * np.log(r[0].min())
    assert abs(displacement) < 0.03
