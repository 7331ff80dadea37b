"""The search for equilibria, face by face, at one or many values of a parameter."""

from collections import Counter
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.arrays import EPSILON, Floats, Mask
from continuation.budget import Budget
from continuation.compiled.equations import Equations
from continuation.compiled.faces import MANY_FACES, MOST_FACES, Faces
from continuation.compiled.poles import off_the_poles, without_poles
from continuation.compiled.scales import balanced_scales, stated_scales
from continuation.compiled.system import System
from continuation.compiled.turns import nearest_image, principal
from continuation.equilibrium.degenerate import Root
from continuation.equilibrium.domain import within
from continuation.equilibrium.search.frames import Frame, frame_at, frame_beside, landmarks
from continuation.equilibrium.search.multistart import (
    CURSOR,
    ERROR_MARGIN,
    MOST_ROOTS,
    VALUE,
    Candidates,
    Plan,
    find_roots,
    settle_guess,
)
from continuation.equilibrium.search.newton import VECTORS, Solver, Verdict
from continuation.equilibrium.search.overflow import OVERFLOW, overflows
from continuation.results import Search

#: For `sample_values`: from the golden ratio, the root of 2 and Euler's constant, so that samples differ.
SEARCH_PHASE, AUDIT_PHASE, PROOF_PHASE = 0.381966011, 0.707106781, 0.5772156649
_PLANNED = 1e8  # the starts of one search are planned so that a step of each takes about this arithmetic
#: The budgets of one search: for its plain starts, and for those behind poles and in frames.
_WORK, _FURTHER_WORK = 1e11, 4e9
#: A face gets at least so many starts at a value. Where there are many faces and the plan cannot afford that,
#: those between the smallest and the whole take turns, each at no fewer values than the second.
_FEWEST_STARTS, _FEWEST_VALUES = 5, 6
_PROLONGED = 6  # the roots of many faces prolong their search about so many times
_FEW_ROOTS = 4  # at one value; a light search finds so many
_ENDLESS = 2  # once so many values have more roots than are kept, further values would only add to them
_NO_EIGENVALUE = 1e-10  # share of the greatest, in a model that is known to have a continuum
_NAMED = 3  # faces with a continuum that get a warning each
_WORK_OF_A_CALL = 1e8  # then a compiled call returns
_OVERHEAD = 200  # the work of a step of Newton's method, however small the model
_SAME_IN_FRAMES = 1e-9  # roots that two frames give are one if they agree to this, beyond their errors
_MOST_FRAMES = 4  # beside that of zero
_BLINDING = 1e-3  # starts round zero are taken to miss roots in a frame that is narrower than this
_PILOT = 8  # in other frames, one of so many values shows whether they do
_SAMPLED = 7  # roots that are asked whether they need a frame
_SMALL_RATE = 1e-9  # at a doubtful root, no rate may exceed this share of its typical size
_SAME_CLEARED, _SAME_DOUBTFUL = 1e-6, 1e-4  # a root of the cleared rates, or a multiple one, is less exact
_BLURRED = 1e-7  # a root whose errors are above this share may be multiple
_ON_THE_WAY = np.array([0.27, 0.53, 0.81])  # where the rates are looked at between two such roots
_UNDERFLOW = 1e-280  # a state this small was on its way to zero, until the rates underflowed
_FAR_OUT = 1e6  # at so many scales, terms saturate, and a rate that only tends to zero is computed as zero
_LEAST_PROBED = 1e-2  # in probing for a continuum, a size is at least this share of its state
_PROBE_ROUNDING = 16  # between two roots, a rate counts as zero within this many rounding errors


class Roots(NamedTuple):
    u: Floats
    errors: Floats  # of the states

    def take(self, rows: Mask) -> "Roots":
        return Roots(self.u[rows], self.errors[rows])


def joined(*parts: Roots) -> Roots:
    return Roots(*map(np.vstack, zip(*parts, strict=True)))


class Searcher:
    """Searches one system, learning the sizes of its states from the roots that it finds."""

    def __init__(self, system: System, parameters: Floats) -> None:
        """The faces must be invariant at all the `parameters`."""
        self.system, size = system, system.size
        self.warnings: list[str] = []
        typical = parameters[np.argsort(np.abs(parameters))[[len(parameters) // 2]]]
        balanced = balanced_scales(system, typical)
        self.scales = stated_scales(system, balanced)
        self.faces = Faces(system, self.scales, parameters[:, None])
        self.searched, complete = self.faces.all()
        if not complete:
            self._warn(
                f"The model has more than {MOST_FACES} sets of states that can vanish together, and only so "
                "many were searched one by one. Boundary equilibria may be missing."
            )
        if overflows(system, np.array([self.scales, balanced]), parameters):
            self._warn(OVERFLOW)
        if system.joint_turn:
            (first, *others), period = system.joint_turn
            self._warn(
                f"The rates repeat when {first} and {', '.join(others)} move on together by {period:.6g}. So "
                f"{first} is kept within one such turn, at whose ends branches stop, and rotations are not "
                f"followed. To have those, keep {first} and write the others as differences from it."
            )
        self.frames: list[Frame] = []
        self._at_zero = Frame(0 * self.scales, self.scales)
        self._landmarks = landmarks(system, self.scales, float(typical[0]))
        self._asked: set[bytes] = set()  # the roots that have had their chance of a frame
        self._continua: dict[bytes, Mask] = {}
        self.stride = 1  # some face was searched at only one value in so many
        self.overflowed = False  # whether a value had more roots than are kept
        self._values, rows = 0, 2 * MOST_ROOTS
        self._found = Candidates(np.zeros((rows, size + 1)), np.zeros((rows, size)), np.zeros(rows, np.int64))
        self._solver = Solver(
            kernel=system.equations.kernel,
            constants=system.constants,
            error_bound=system.equations.error_tape.program(system.constants),
            limits=system.limits,
            states=len(system.order),
            vanishing=~np.all(self.searched, axis=0),
            origin=np.zeros(size),
            turns=system.turns,
            evaluations=np.zeros(1, dtype=np.int64),
            rates=np.zeros(len(system.limits)),
            jacobian=np.zeros((size, size + 1)),
            matrix=np.zeros((size, size)),
            pivots=np.zeros(size, dtype=np.int64),
            vectors=np.zeros((VECTORS, size)),
        )
        self._cleared = without_poles(system, self.scales, parameters)
        rate_sizes = system.row_sizes(np.append(self.scales, typical), np.append(self.scales, 0.0))
        self._plan = Plan(
            faces=np.array(self.searched),
            patience=np.zeros(len(self.searched), dtype=np.int64),
            affine=np.array([self.faces.is_affine(face) for face in self.searched]),
            strides=np.ones(len(self.searched), dtype=np.int64),
            start=np.array([system.model.start.get(name, 0.0) for name in system.equations.states], float),
            stated=self.scales.copy(),
            balanced=balanced,
            small_rates=_SMALL_RATE * rate_sizes,
            random=np.array([2026], dtype=np.uint64),
            region=np.tile([np.inf, -np.inf], (size, 1)),
            kept=np.zeros(1, dtype=np.int64),
            starts=np.zeros(1, dtype=np.int64),
            scales=np.zeros(size),
            cursor=np.zeros(CURSOR, dtype=np.int64),
        )
        self._step_work = size**3 / 3 + 10 * size**2

    @property
    def has_poles(self) -> bool:
        """Whether a denominator changes sign in the feasible region."""
        return self._cleared is not None

    @property
    def met_continuum(self) -> bool:
        """Whether some equilibria were left out because they are not isolated."""
        return bool(self._continua)

    @property
    def met_excluded(self) -> bool:
        """Whether some equilibrium was left out only for the bound of a definition."""
        system, kept = self.system, slice(self._plan.kept[0])
        if not system.equations.margins:
            return False
        values = system.limited(self._found.u[kept][self._found.verdicts[kept] == Verdict.INFEASIBLE])
        inside = (system.limits[:, 0] <= values) & (values <= system.limits[:, 1])
        return bool(inside[:, : len(system.order)].all(axis=1).any())

    def find(
        self, parameters: Floats, starts: int, absent: Mask | None = None, reframe: bool = True
    ) -> Roots:
        """The isolated feasible equilibria, from about `starts` starts on each face at each value.

        Faces on which one of the states marked `absent` is present are left out. Unless it may `reframe`, the
        search keeps to the frames that it has.
        """
        budget, self._values = Budget(_WORK), self._values + len(parameters)
        rationed = self._allot(len(parameters), starts, absent)
        roots = self._isolated(self._search(self._solver, self._plan, parameters, budget))
        budget = budget if budget.spent else Budget(_FURTHER_WORK)
        if self._cleared is not None:
            roots = self._with_hidden(roots, self._cleared, parameters, budget)
        searched, established = 0, len(self.frames)
        while not (budget.spent or self.overflowed or (rationed and len(roots.u))):
            if searched == len(self.frames) and not (reframe and self._add_frame(roots.u)):
                break
            frame = self.frames[searched]
            roots = self._with_those_in(frame, roots, parameters, budget)
            if len(roots.u) and not (frame.holds(roots.u).any() or searched < established):
                del self.frames[searched]  # a landmark that led nowhere
            else:
                searched += 1
        if budget.spent:
            self._warn(budget.warning("The search for equilibria", "Some may be missing."))
        if self.overflowed:
            self._warn(
                f"The search stopped at {MOST_ROOTS} equilibria at one value, so there may be more. "
                "Give [bounds] to say which region matters."
            )
        return roots

    def scout(self, parameters: Floats, starts: int) -> Floats:
        """Regular roots, from a light search that warns of nothing: the model may degenerate there."""
        budget, overflowed, first = Budget(_FURTHER_WORK / 4), self.overflowed, self._plan.kept[0]
        self._allot(len(parameters), starts, None, in_turns=False)
        if self.stride > 1:  # only the faces that have had roots; others get theirs through branch points
            known = self._found.u[:first][self._found.verdicts[:first] == Verdict.ROOT]
            held = {self.faces.closure(u[:-1] != 0).tobytes() for u in known}
            self._plan.patience[:-1] *= [face.tobytes() in held for face in self.searched[:-1]]
        roots = Roots(np.zeros((0, self.system.size + 1)), np.zeros((0, self.system.size)))
        for solver, plan in [(self._solver, self._plan), *map(self._within, self.frames)]:
            found = self._search(solver, plan, parameters, budget)
            regular = Roots(found.u, found.errors).take(found.verdicts == Verdict.ROOT)
            if self._continua:  # rounding lets a root on one pass for regular now and then
                regular = regular.take(np.array([self._is_regular(u) for u in regular.u], dtype=bool))
            roots = self._merged(roots, regular, _SAME_IN_FRAMES)
        self._plan.kept[0], self.overflowed = first, overflowed
        return self._shared(roots, np.sort(parameters)).u

    def _is_regular(self, u: Floats) -> bool:
        verdict, u, _ = self.root_near(u)
        sizes = np.abs(np.linalg.eigvals(np.nan_to_num(self.system.linearise(u)[1][:, :-1])))
        return verdict == Verdict.ROOT and bool(sizes.min() > _NO_EIGENVALUE * sizes.max())

    def _shared(self, roots: Roots, values: Floats) -> Roots:
        """A light search misses roots. So try each at a neighbouring value that has fewer, or has many."""
        for source, target in [*pairwise(values), *pairwise(values[::-1])]:
            there = roots.u[roots.u[:, -1] == source]
            if self.overflowed or len(there) <= min((roots.u[:, -1] == target).sum(), _FEW_ROOTS):
                continue
            for verdict, u, errors in [self.root_near(np.append(u[:-1], target)) for u in there]:
                if verdict == Verdict.ROOT and errors.any() and (not self._continua or self._is_regular(u)):
                    roots = self._merged(roots, Roots(u[None], errors[None]), _SAME_IN_FRAMES)
        return roots

    def learn(self, known: Roots) -> None:
        """Let equilibria that were found by other means guide the starts, and the sizes."""
        known = known._replace(u=principal(known.u, self.system.turns))
        for u, errors in zip(*known, strict=True):
            self._make_room()
            row = self._plan.kept[0]
            self._found.u[row], self._found.errors[row], self._found.verdicts[row] = u, errors, Verdict.ROOT
            self._plan.kept[0] += 1
        if len(known.u):
            self._add_frame(known.u)

    def expect(self, value: float) -> None:
        """Draw the next starts from the sizes that suit this value of the parameter."""
        self._plan.balanced[:] = balanced_scales(self.system, np.array([value]))
        self._plan.stated[:] = stated_scales(self.system, self._plan.balanced)
        self._landmarks = landmarks(self.system, self.scales, value)

    def stand_in(self, value: float) -> Floats:
        """A `u` at which to look at the equations where they have no root: a landmark, if they have one."""
        marks = landmarks(self.system, self.scales, value) or [np.append(0 * self.scales, value)]
        return np.append(marks[0][:-1].clip(*self.system.limits[: self.system.size].T), value)

    def frame_of(self, u: Floats) -> Frame:
        """The finest frame that holds `u`; else that of zero."""
        holding = (frame for frame in self.frames if frame.holds(u))
        return min(holding, key=lambda frame: frame.narrowness, default=self._at_zero)

    def sizes(self, u: Floats) -> Floats:
        """Against what a change of each state is measured near `u`."""
        origin, widths = self.frame_of(u)
        return np.asarray(np.abs(u[:-1] - origin) + widths)

    def root_near(self, guess: Floats, at_rest: bool = False) -> tuple[Verdict, Floats, Floats]:
        """What lies at a good guess: ROOT, INFEASIBLE, CONTINUUM or NO_ROOT; then its `u` and its errors.

        A continuum on which a solution has come to rest is believed, however far out it lies.
        """
        u, errors = principal(guess, self.system.turns), np.zeros(self.system.size)
        face = self.faces.closure(u[:-1] != 0)
        verdict = Verdict(settle_guess(*self._within(self.frame_of(u)), face, u, errors))
        if (
            verdict == Verdict.DOUBTFUL
            and (np.abs(self.system.linearise(u)[0]) > self._plan.small_rates).any()
        ):
            verdict = Verdict.NO_ROOT  # huge terms hide the residual in their rounding errors
        elif verdict == Verdict.DOUBTFUL:
            errors[:] = 0.0
            verdict = self._examine(u, np.ones_like(face), at_rest)
            if verdict == Verdict.ROOT and not self._is_feasible(u):
                verdict = Verdict.INFEASIBLE
        elif verdict == Verdict.ROOT and self._continua:  # it may be the edge of one, or lie where it crosses
            on_edge = self._examine(u, np.ones_like(face)) == Verdict.CONTINUUM
            verdict = Verdict.CONTINUUM if on_edge else verdict
        return verdict, principal(u, self.system.turns), errors

    def _is_feasible(self, u: Floats) -> bool:
        states = self.system.limited(u)
        return within(states, self.system.limits, _PROBE_ROUNDING * EPSILON * np.abs(states).max())

    def _allot(self, values: int, starts: int, absent: Mask | None, in_turns: bool = True) -> bool:
        """Give each face its starts. True if the model is too large for as many as were asked for."""
        plan, dimensions = self._plan, self._plan.faces.sum(axis=1)
        wanted = starts * np.minimum(1, (1 + dimensions) / 4)
        affordable = _PLANNED / (values * len(dimensions) * self._step_work)
        crowded = len(dimensions) > MANY_FACES and values > 1
        affordable /= _PROLONGED if crowded else 1
        plan.patience[:] = np.where(dimensions, np.minimum(wanted, max(affordable, _FEWEST_STARTS)), 1)
        plan.strides[:] = 1
        if in_turns and crowded and affordable < _FEWEST_STARTS:
            # Odd, since the values may alternate between the two halves of the range.
            stride = min(int(_FEWEST_STARTS / affordable) + 1, values // _FEWEST_VALUES) | 1
            plan.strides[1:-1], self.stride = stride, max(self.stride, stride)
            plan.patience[-1] = wanted[-1]
        if absent is not None:
            plan.patience[(plan.faces & absent).any(axis=1)] = 0
        return affordable < starts

    def _within(self, frame: Frame) -> tuple[Solver, Plan]:
        plan = self._plan._replace(stated=frame.widths, balanced=frame.widths)
        return self._solver._replace(origin=frame.origin), plan

    def _add_frame(self, roots: Floats) -> bool:
        """Round one of the roots, if they lie where the equations change fast; or else round a landmark."""
        if len(self.frames) >= _MOST_FRAMES:
            return False
        sample = roots[np.linspace(0, len(roots) - 1, min(len(roots), _SAMPLED)).astype(int)]
        sample = sample[[k for k, u in enumerate(sample) if u.tobytes() not in self._asked]]
        self._asked.update(u.tobytes() for u in sample)
        found = [frame for u in sample if (frame := self._if_new(frame_at(self.system, u, self.scales)))]
        # Among many values, one may lie beside a fold or a branch point by chance.
        if len(found) > (len(set(roots[:, -1])) > 2):
            self.frames.append(sorted(found, key=lambda frame: frame.narrowness)[len(found) // 2])
            return True
        while self._landmarks:
            place = (frame_at if len(roots) else frame_beside)(
                self.system, self._landmarks.pop(), self.scales
            )
            if frame := self._if_new(place):
                self.frames.append(frame)
                return True
        return False

    def _if_new(self, frame: Frame | None) -> Frame | None:
        return None if frame is None or any(old.resolves(frame) for old in self.frames) else frame

    def _with_those_in(self, frame: Frame, known: Roots, parameters: Floats, budget: Budget) -> Roots:
        """With the roots that starts in a frame add. If they may add none, a few values are tried first."""
        blinding = (frame.widths < _BLINDING * (np.abs(frame.origin) + self._plan.stated))[frame.origin != 0]
        needed = not len(known.u) or (blinding.any() and frame.holds(known.u).any())
        for values in ([] if needed or len(parameters) < _PILOT else [parameters[::_PILOT]]) + [parameters]:
            found = self._isolated(self._search(*self._within(frame), values, budget))
            before, known = len(known.u), self._merged(known, found, _SAME_IN_FRAMES)
            if len(known.u) == before:
                break
        return known

    def _with_hidden(self, known: Roots, cleared: Equations, parameters: Floats, budget: Budget) -> Roots:
        """With the roots that poles hide, which are found from the rates cleared of them."""
        bound, blank = cleared.error_tape.program(self.system.constants), np.zeros_like(self._solver.jacobian)
        solver = self._solver._replace(kernel=cleared.kernel, error_bound=bound, jacobian=blank)
        first = self._plan.kept[0]
        found = self._search(solver, self._plan, parameters, budget)
        self._plan.kept[0] = first  # roots on the poles are no guide to later starts
        if self.met_continuum:
            return known
        new = (found.verdicts == Verdict.ROOT) & off_the_poles(self.system, found.u)
        return self._merged(known, Roots(found.u, found.errors).take(new), _SAME_CLEARED)

    def _merged(self, known: Roots, found: Roots, closeness: float) -> Roots:
        """With those of the roots `found` that are not known."""
        if not len(known.u):
            return self._once(found)
        new = np.ones(len(found.u), dtype=bool)
        for k, u in enumerate(found.u):
            here, offset = known.take(known.u[:, -1] == u[-1]), np.abs(u[:-1] - self.frame_of(u).origin)
            slack = closeness * offset + ERROR_MARGIN * (found.errors[k] + here.errors)
            gaps = np.abs(principal(here.u - u, self.system.turns))
            new[k] = not (gaps[:, :-1] <= slack).all(axis=1).any()
        return self._once(joined(known, found.take(new))) if new.any() else known

    def _make_room(self) -> None:
        if self._plan.kept[0] == len(self._found.u):
            self._found = Candidates._make(np.concatenate([part, part]) for part in self._found)

    def _search(self, solver: Solver, plan: Plan, parameters: Floats, budget: Budget) -> Candidates:
        first, plan.cursor[:], parameters = plan.kept[0], 0, np.array(parameters, dtype=float)
        work = _OVERHEAD + self._step_work + len(solver.error_bound.code)  # of one evaluation
        while plan.cursor[VALUE] < len(parameters) and not budget.spent:
            self._make_room()
            find_roots(solver, plan, parameters, self._found, 1 + int(_WORK_OF_A_CALL / work))
            budget.spend(work * solver.evaluations[0])
            if plan.kept[0] - first > _ENDLESS * MOST_ROOTS and self._overflows(first) >= _ENDLESS:
                break
            if plan.cursor[VALUE] < len(parameters):
                progress.report(f"Searching for equilibria: {plan.cursor[VALUE]} of {len(parameters)} values")
        found = Candidates._make(part[first : plan.kept[0]].copy() for part in self._found)
        found.u[:] = principal(found.u, self.system.turns)
        self.overflowed |= len(found.u) >= MOST_ROOTS and self._overflows(first) > 0
        for part in (found.u, found.errors):
            part[np.abs(part) < _UNDERFLOW] = 0.0
        return found

    def _overflows(self, first: int) -> int:
        """At how many values there are more roots than are kept, in the rows from `first` on."""
        counts = Counter(self._found.u[first : self._plan.kept[0], -1].tolist())
        return sum(count >= MOST_ROOTS for count in counts.values())

    def summary(self, resolution: float) -> Search:
        region = np.nan_to_num(self._plan.region, posinf=0.0, neginf=0.0).tolist()
        return Search(
            values=self._values,
            resolution=resolution * self.stride,
            starts=int(self._plan.starts[0]),
            faces=len(self.searched),
            region=dict(zip(self.system.equations.states, map(tuple, region), strict=True)),
        )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _isolated(self, found: Candidates) -> Roots:
        keep = found.verdicts == Verdict.ROOT
        for k in np.flatnonzero(found.verdicts == Verdict.DOUBTFUL):
            u, face = found.u[k], self.faces.closure(found.u[k, :-1] != 0)
            if face.tobytes() in self._continua:
                continue
            verdict = self._examine(u, face)
            if verdict == Verdict.CONTINUUM:
                self._add_continuum(face)
            elif verdict == Verdict.ROOT:
                keep[k], found.errors[k] = True, 0.0
        for face in self._continua.values():  # the edge of a continuum belongs to it
            for k in np.flatnonzero(keep & ~found.u[:, :-1][:, ~face].any(axis=1)):
                keep[k] = self._examine(found.u[k], face) != Verdict.CONTINUUM
        return self._once(Roots(found.u[keep], found.errors[keep]))

    def _add_continuum(self, face: Mask) -> None:
        self._continua[face.tobytes()] = face
        if len(self._continua) > _NAMED:
            return self._warn("With further sets of states absent, the equilibria are not isolated either.")
        absent = " = ".join(compress(self.system.equations.states, ~face))
        return self._warn(
            f"The equilibria{f' with {absent} = 0' if absent else ''} are not isolated: "
            "they fill a curve or a surface, so they are not listed and have no bifurcation points. "
            "A model without births or with a hidden conserved quantity is like this."
        )

    def _once(self, roots: Roots) -> Roots:
        """Without the copies of multiple roots, which rounding blurs: the rates stay zero between them."""
        states, keep = np.abs(roots.u[:, :-1]), np.ones(len(roots.u), dtype=bool)
        unknown = np.asarray(~roots.errors.any(axis=1) & states.any(axis=1))  # as at a doubtful root
        blurred = unknown | (roots.errors > _BLURRED * (states + self.scales)).any(axis=1)
        for k in np.flatnonzero(blurred)[::-1]:
            u, keep[k] = roots.u[k], False
            keep[k] = not self.is_copy(u, roots.u[keep & (roots.u[:, -1] == u[-1])], bool(unknown[k]))
        return roots.take(keep)

    def is_copy(self, u: Floats, others: Floats, doubtful: bool) -> bool:
        """Whether a root is one multiple root with any of the others."""
        others = nearest_image(others, u, self.system.turns)
        between = (u + _ON_THE_WAY[:, None, None] * (others - u)).reshape(-1, len(u))
        rates = self.system.equations.rate_tape(between, self.system.constants)
        zero = np.abs(rates) <= _PROBE_ROUNDING * self.system.rounding(between)
        linked = zero.reshape(len(_ON_THE_WAY), len(others), self.system.size).all(axis=(0, 2))
        near = (np.abs(others - u)[:, :-1] < _SAME_DOUBTFUL * self.sizes(u)).all(axis=1)
        return bool((linked | (near & doubtful)).any())

    def _examine(self, u: Floats, face: Mask, at_rest: bool = False) -> Verdict:
        """Whether a root with a singular Jacobian is a true one, and has other roots beside it."""
        weights = np.maximum(self.sizes(u), _LEAST_PROBED * (np.abs(u[:-1]) + self.scales))
        if (far_out := (weights > _FAR_OUT * self.scales).any()) and not at_rest:
            return Verdict.NO_ROOT
        root = Root(self.system, u, np.append(weights, 0.0), face)
        slopes = root.local.jacobian[np.ix_(face, np.append(face, False))]
        if not (face.any() and np.isfinite(slopes).all()):
            return Verdict.NO_ROOT
        if root.isolated:
            return Verdict.NO_ROOT if far_out else Verdict.ROOT
        # Smooth rates with no slope at all have underflowed, unless states that can vanish explain it.
        may_underflow = face.all() and self.system.equations.smooth and not self._solver.vanishing.any()
        return Verdict.NO_ROOT if may_underflow and not slopes.any() else Verdict.CONTINUUM


def sample_values(low: float, high: float, count: int, log: bool, phase: float) -> Floats:
    """Evenly spaced values that `phase`, an irrational share of their spacing, keeps off round numbers."""
    shares = (np.arange(count) + phase) / count
    even = low + shares * (high - low)
    if not log:
        return even
    geometric = np.sign(low) * np.abs(low) ** (1 - shares) * np.abs(high) ** shares
    return np.sort(np.concatenate([even, geometric]))
