"""The constants of a sheet's edge, found again from Laplace's equation on the lattice."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import ive

from emharness.layout.model import Via
from emharness.mesh import edge, vias


def half_plane(dz, boost=1.0, reach=30):
    """The potential round metal at x <= 0 on unit cells, with the exact solution for a rim at the overhang outside."""
    nx = int(reach * max(1, dz))
    nz = int(nx / dz)
    x, z = np.meshgrid(np.arange(-nx, nx + 1.0), np.arange(-nz, nz + 1.0) * dz, indexing="ij")
    exact = 2 * np.sqrt(x - edge.overhang(1.0, dz) + 1j * z).real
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
def test_overhang_stiffness_and_cutoff(dz):
    potential, exact, nx, nz = half_plane(dz)
    assert potential[nx + nx // 3, nz] == pytest.approx(
        exact[nx + nx // 3, nz], rel=1e-3
    )  # a rim 0.02 cells off would show
    boosted = half_plane(dz, 2.0)[0]
    assert 1 / (potential[nx + 1, nz] / boosted[nx + 1, nz] - 1) == pytest.approx(edge.stiffness(1.0, dz), rel=0.025)
    energy = np.sum((potential[nx - nx // 2 : nx + 1, nz + 1] / dz) ** 2)
    assert (nx // 2 + 0.5 + edge.overhang(1.0, dz)) / np.exp(energy) == pytest.approx(edge.cutoff(1.0, dz), rel=0.03)


@pytest.mark.parametrize("dz", [0.5, 1.0, 1.6])
def test_the_corner_factor_gives_a_square_plate_its_capacitance(dz, n=8):
    t = np.exp(np.linspace(-12, 17, 900))
    bessel, ratio = ive(np.arange(n + 3)[:, None], 2 * t), t[1] / t[0]
    green = (bessel * t * np.log(ratio) * ive(0, 2 * t / dz**2)) @ bessel.T / dz + 2 / (4 * np.pi) ** 1.5 / np.sqrt(
        t[-1] * np.sqrt(ratio)
    )
    beyond = [(a, b) for a in (-1, n + 1) for b in (0, n)]
    nodes = np.array([(i, j) for i in range(n + 1) for j in range(n + 1)] + beyond + [p[::-1] for p in beyond])
    matrix = green[np.abs(nodes[:, None, 0] - nodes[:, 0]), np.abs(nodes[:, None, 1] - nodes[:, 1])]

    def error(factor):
        links = np.append(np.zeros((n + 1) ** 2), np.full(8, 1 / ((factor - 1) * dz)))
        charge = np.linalg.solve(matrix + np.diag(links), np.ones(len(nodes))).sum()
        return abs(charge / (0.3667874 * 4 * np.pi * (n + 2 * edge.overhang(1.0, dz))) - 1)  # Read, 1997

    assert error(float(edge.corner(np.ones(()), np.ones(()), dz))) < error(0.9999) / 5


def test_a_lone_wire_needs_no_correction_at_the_lattice_radius():
    lines = np.arange(-8, 9) * 1e-3
    radius = 1e-3 * np.exp(-np.euler_gamma) / np.sqrt(8)
    assert vias.post(Via((0, 0), 2 * radius), lines, lines).mu == pytest.approx(1, abs=0.01)
    assert vias.post(Via((0, 0), radius), lines, lines).mu == pytest.approx(1 + 4 * np.log(2) / (2 * np.pi), abs=0.01)
