"""The H-plane field solver: ∇²E + k²E = 0 between the posts, by quadratic finite elements.

In a thin substrate the electric field points from plate to plate and does not vary along that
way, so one scalar on a plane is the whole field. The model has round posts, leakage between
them, and the loss of laminate and smooth copper. It has no slot or pad in either plate: a
switched post is a lumped impedance in series with the post, and feeds are waveguide ports.
"""

import math
from dataclasses import dataclass

import numpy as np
import skrf
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.constants import mu_0
from scipy.sparse.linalg import SuperLU, splu
from skfem import Basis, ElementTriP2, FacetBasis, LinearForm
from skfem.models import laplace, mass

from butler_lib.em.siw.guide import C_MM_GHZ, Complex, skin_depth_mm, wavenumber_squared
from butler_lib.em.siw.mesh import PostMesh, mesh_drawing
from butler_lib.em.siw.posts import Drawing, Points, Post, Switch
from butler_lib.errors import InputError

PORT_MODES = 3
MAX_FREQUENCIES = 10_001
SWEEP_TOLERANCE = 1e-3  # change in any S-parameter at which a sweep stops refining
_MOMENTS = 3  # vectors a port that each factorisation adds to a sweep's basis
_IDEAL_POST_OHM = 1e-6j  # not zero, so that an ideal post has a finite admittance


@dataclass(frozen=True)
class Field:
    """The field at one frequency: `e[node, port]`, where the incident wave peaks at 1."""

    drawing: Drawing
    f_ghz: float
    xy_mm: Points
    triangles: NDArray[np.int_]
    e: Complex
    s: Complex


class Model:
    """A meshed drawing, as the system Σ cᵢ(f) Aᵢ e = b whose matrices Aᵢ do not depend on f.

    S-parameters are those of the feeds' TE10 waves at the two ends of the drawing. `density`
    scales the mesh, from 1 to 4.
    """

    def __init__(self, drawing: Drawing, switch: Switch | None = None, density: float = 1) -> None:
        if not 1 <= density <= 4:
            raise InputError(f"the mesh density must lie in 1 to 4, not {density:g}")
        self.drawing, self.switch = drawing, switch or Switch()
        guide = self._feed = drawing.guide.refined()
        shortest_mm = C_MM_GHZ / guide.cutoff_ghz(2) / math.sqrt(guide.substrate.er)
        self._mesh = mesh_drawing(drawing, shortest_mm, density)
        self._tie, by_kind = _tie_rims(self._mesh, drawing.with_leads()[1])
        volume = Basis(self._mesh.curved, ElementTriP2())
        open_edge, modes = _boundary(self._mesh, drawing)
        fields = [laplace.assemble(volume), mass.assemble(volume), open_edge]
        ports = [self._tie.T @ mode for mode in modes]
        self._ports = ports[0].toarray()
        self._terms = [
            *(self._tie.T @ matrix @ self._tie for matrix in fields),
            *by_kind,
            *(port @ port.T for port in ports),
        ]

    @property
    def unknowns(self) -> int:
        return len(self._ports)

    def field(self, f_ghz: float) -> Field:
        """Solve the full system at one frequency, for a wave into each port in turn."""
        f = self._frequencies(f_ghz)
        response = self._factorise(f[0]).solve(self._ports.astype(complex))
        guide, mesh = self._feed, self._mesh.straight
        drive = 2 * guide.gamma(f[0]) * math.sqrt(guide.equivalent_width_mm / 2)
        e = drive * (self._tie @ response)[: mesh.nvertices]
        s = self._scattering(f, self._ports.T @ response)[0]
        return Field(self.drawing, f_ghz, mesh.p.T, mesh.t.T, e, s)

    def sweep(self, f_ghz: ArrayLike) -> skrf.Network:
        """S-parameters over a band, from full solves at a few of its frequencies.

        Those solutions and their first Krylov vectors span the field over the whole band, so
        the system is projected onto them. Solves are added until the answer stops changing.
        """
        f = self._frequencies(f_ghz)
        frequency = skrf.Frequency.from_f(f, unit="GHz")
        if len(f) <= 3:
            return skrf.Network(frequency=frequency, s=[self.field(each).s for each in f])
        basis = np.empty((self.unknowns, 0), complex)
        s = np.zeros((len(f), 1, 1), complex)
        distance, index = np.full(len(f), np.inf), len(f) // 2
        while True:
            basis = self._enrich(basis, f[index])
            s, previous = self._reduced_sweep(basis, f), s
            change = np.abs(s - previous).max(axis=(1, 2))
            distance = np.minimum(distance, np.abs(f - f[index]))
            if change.max() < SWEEP_TOLERANCE or not distance.any():
                return skrf.Network(frequency=frequency, s=s)
            index = int(np.argmax(distance * change))

    def _frequencies(self, f_ghz: ArrayLike) -> Points:
        f = np.atleast_1d(np.asarray(f_ghz, float))
        low, high = self._feed.cutoff_ghz(1), self._feed.cutoff_ghz(2)
        if f.ndim != 1 or not 0 < len(f) <= MAX_FREQUENCIES or (np.diff(f) <= 0).any():
            raise InputError(f"give 1 to {MAX_FREQUENCIES:,} frequencies, in rising order")
        if not ((low < f) & (f < high)).all():
            raise InputError(
                f"the feeds carry one mode from {low:.2f} to {high:.2f} GHz; "
                f"{f[0]:g} to {f[-1]:g} GHz is not inside that"
            )
        return f

    def _coefficients(self, f_ghz: float) -> Complex:
        guide = self._feed
        substrate, omega = guide.substrate, 2e9 * np.pi * f_ghz
        k2 = wavenumber_squared(substrate, f_ghz)
        inductive_ohm = 1j * omega * mu_0 * substrate.h_mm * 1e-3
        skin = (1 - 1j) * skin_depth_mm(substrate, f_ghz) / (2 * np.pi * guide.d_mm)
        post_ohm = inductive_ohm * skin + _IDEAL_POST_OHM
        off_siemens = 1j * omega * self.switch.off_pf * 1e-12
        admittances = (1 / post_ohm, 1 / (post_ohm + self.switch.on_ohm), off_siemens)
        return np.array(
            [
                *(1, -k2, 1j * np.sqrt(k2)),
                *(inductive_ohm * admittance for admittance in admittances),
                *(guide.gamma(f_ghz, mode + 1) for mode in range(PORT_MODES)),
            ]
        )

    def _factorise(self, f_ghz: float) -> SuperLU:
        terms = zip(self._coefficients(f_ghz), self._terms, strict=True)
        system = sparse.csc_matrix(sum(weight * term for weight, term in terms))
        # A symmetric ordering keeps the fill low. With it, SuperLU's default of merging small
        # supernodes (`relax`) makes some meshes a hundred times slower.
        return splu(system, "MMD_AT_PLUS_A", 0.001, relax=1, options={"SymmetricMode": True})

    def _enrich(self, basis: Complex, f_ghz: float) -> Complex:
        factors, source = self._factorise(f_ghz), self._ports.astype(complex)
        for _ in range(_MOMENTS):
            block = factors.solve(source)
            source = self._terms[1] @ block
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                block = np.linalg.qr(block - basis @ (block.conj().T @ basis).conj().T)[0]
            basis = np.hstack([basis, block])
        return basis

    def _reduced_sweep(self, basis: Complex, f_ghz: Points) -> Complex:
        # The plain transpose keeps the system symmetric, and so the result reciprocal.
        terms = np.array([_project(term, basis) for term in self._terms])
        ports = basis.T @ self._ports
        systems = (np.tensordot(self._coefficients(f), terms, 1) for f in f_ghz)
        return self._scattering(
            f_ghz, np.array([ports.T @ np.linalg.solve(a, ports) for a in systems])
        )

    def _scattering(self, f_ghz: Points, response: Complex) -> Complex:
        gamma = self._feed.gamma(f_ghz)[:, None, None]
        s = 2 * gamma * response - np.eye(response.shape[-1])
        return s * np.exp(2 * gamma * self.drawing.lead_mm)


def _project(term: sparse.spmatrix, basis: Complex) -> Complex:
    rows = sparse.csr_matrix(term)
    used = np.flatnonzero(np.diff(rows.indptr))  # posts and ports touch few unknowns
    return basis[used].T @ (rows[used] @ basis)


def _tie_rims(
    mesh: PostMesh, kinds: NDArray[np.int_]
) -> tuple[sparse.spmatrix, list[sparse.spmatrix]]:
    """Make each post's rim one unknown, its voltage; and select those of each kind of post."""
    unknown = mesh.post_of_node.copy()
    free = unknown < 0
    unknown[free] = len(kinds) + np.arange(free.sum())
    tie = sparse.csr_matrix((np.ones(len(unknown)), (np.arange(len(unknown)), unknown)))
    padded = np.concatenate([kinds, np.full(free.sum(), -1)])
    return tie, [sparse.diags(1.0 * (padded == kind)).tocsr() for kind in Post]


def _boundary(mesh: PostMesh, drawing: Drawing) -> tuple[sparse.spmatrix, list[sparse.spmatrix]]:
    """The mass matrix of the absorbing outline, and each port mode as a column for each port."""
    straight, guide = mesh.straight, drawing.guide
    facets = straight.boundary_facets()
    facets = facets[mesh.post_of_node[straight.nvertices + facets] < 0]
    x, y = straight.p[:, straight.facets[:, facets]].mean(axis=1)
    ends = (-drawing.lead_mm, drawing.length_mm + drawing.lead_mm)
    ports = [(end, lane) for end in ends for lane in drawing.lanes_mm]
    in_port = np.any(
        [np.isclose(x, end) & (np.abs(y - lane) < guide.w_mm / 2) for end, lane in ports], axis=0
    )
    width = guide.refined().equivalent_width_mm

    @LinearForm
    def mode_shape(v: Points, w: dict) -> Points:
        across = np.clip((w["x"][1] - w["lane"]) / width + 0.5, 0, 1)
        shape = math.sqrt(2 / width) * np.sin(w["mode"] * np.pi * across)
        return np.isclose(w["x"][0], w["end"]) * shape.round(12) * v

    faces = FacetBasis(straight, ElementTriP2(), facets=facets[in_port], intorder=6)
    modes = [
        np.column_stack([mode_shape.assemble(faces, end=e, lane=y, mode=m) for e, y in ports])
        for m in range(1, PORT_MODES + 1)
    ]
    outline = mass.assemble(FacetBasis(straight, ElementTriP2(), facets=facets[~in_port]))
    return outline, [sparse.csr_matrix(mode) for mode in modes]
