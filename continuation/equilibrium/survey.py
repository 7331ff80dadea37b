"""All the branches over a range: search for equilibria, follow each new one, switch, and audit."""

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.engine.driver import Steps
from continuation.engine.metric import parameter_metric, state_metric
from continuation.equilibrium.events import Special
from continuation.equilibrium.search.searcher import AUDIT_PHASE, SEARCH_PHASE, Searcher, sample_values
from continuation.equilibrium.tracks import REFINEMENTS, Setting, Track, follow_track, not_isolated

#: Values of the parameter in the search and in its audit, and the starts on each face at each.
SLICES, AUDIT_SLICES, STARTS = 64, 13, 20
MOST_BRANCHES = 400
#: Points closer than this, in scaled units, are one. Those without a regular defining system are less exact.
SAME_POINT, SAME_DEGENERATE_POINT = 1e-9, 1e-6


class Survey:
    """After construction, `tracks` and `points` hold each branch and each special point once."""

    def __init__(
        self, system: System, span: tuple[float, float], log: bool, known: Floats | None = None
    ) -> None:
        """`known` holds further equilibria to follow."""
        low, high = span
        values = sample_values(low, high, SLICES, log, SEARCH_PHASE)
        searcher = Searcher(system, values)
        insets = 1e-7 * (np.minimum(np.abs(span), high - low) if log else high - low)
        edges = np.array(span) + insets * np.array([1, -1])
        # From the middle outwards, so that branches start where the model is least likely to be extreme.
        roots = searcher.find(
            np.append(values[np.argsort(np.abs(np.linspace(-1, 1, len(values))))], edges), STARTS
        )
        audit = searcher.find(sample_values(low, high, AUDIT_SLICES, log, AUDIT_PHASE), 3 * STARTS)
        seeds, errors = np.vstack([roots.u, audit.u]), np.vstack([roots.errors, audit.errors])
        if known is not None:
            seeds, errors = np.vstack([seeds, known]), np.vstack([errors, 0 * known[:, :-1]])
        positive = (system.limits[: system.size, 0] >= 0).tolist()
        metric = state_metric(seeds[:, :-1], errors, searcher.scales, positive)
        metric = np.column_stack([metric, parameter_metric(low, high, log)])

        self.setting = Setting(system, span, searcher.faces, metric, Steps())
        self.search = searcher.summary(1 / SLICES)
        self.tracks: list[Track] = []
        self.points: list[Special] = []
        self._notes = searcher.warnings
        self._seeds = seeds
        self._hints = np.zeros_like(seeds)  # the direction of the branch, where it is known
        self._open = np.ones(len(seeds), dtype=bool)
        self._lost: list[Floats] = []
        self._level = 0  # once one branch has needed finer hops, those that it crowds need them too
        self._follow_seeds()
        while self._refine():
            self._follow_seeds()
        self.points = [
            point for point in self.points if any(point is p for t in self.tracks for _, p in t.points)
        ]

    def warnings(self) -> list[str]:
        """Those that belong to no one branch."""
        lost = [u for u in self._lost if not self._covered(u[None])[0]]
        if not lost:
            return self._notes
        more = f", nor through {len(lost) - 1} more" if len(lost) > 1 else ""
        place = self.setting.place(lost[0])
        return [*self._notes, f"No branch could be followed through the equilibrium at {place}{more}."]

    def _covered(self, seeds: Floats) -> np.ndarray:
        covered = np.zeros(len(seeds), dtype=bool)
        for track in self.tracks:
            covered |= track.tracer.covers(track.path, seeds)
        return covered

    def _follow_seeds(self) -> None:
        while self._open.any():
            if len(self.tracks) >= MOST_BRANCHES:
                self._open[:] = False
                self._notes.append(
                    f"The diagram stops at {MOST_BRANCHES} branches, and more exist. "
                    "Give [bounds] to say which region matters."
                )
                return
            k = int(self._open.argmax())
            self._open[k] = False
            u, face = self._seeds[k], self.setting.face_of(self._seeds[k])
            tracer = self.setting.tracer(face)
            direction = self._hints[k] if self._hints[k].any() else np.eye(len(u))[-1]
            seed = tracer.land(u, direction)
            if seed is None or tracer.distance(u, seed.u[0]) > 1e-4:
                self._lost.append(u)
                continue
            progress.report(f"Following branch {len(self.tracks) + 1}")
            self._add(follow_track(self.setting, face, seed, self._level))

    def _add(self, track: Track) -> None:
        self.tracks.append(track)
        waiting = np.flatnonzero(self._open)
        self._open[waiting] = ~track.tracer.covers(track.path, self._seeds[waiting])
        for k, (bracket, point) in enumerate(track.points):
            known = next((other for other in self.points if _same(track, point, other)), None)
            track.points[k] = bracket, known or point
            if known is None:
                self.points.append(point)
                if point.kind == "BP" and self.setting.feasible(point.u):
                    self._switch(point)

    def _switch(self, point: Special) -> None:
        """Add seeds on the branches that leave a branch point."""
        setting, local = self.setting, self.setting.local(point.u)
        if point.crossing and point.crossing.tangents:
            directions = [side * tangent for tangent in point.crossing.tangents for side in (1, -1)]
        elif local.finite:
            basis, _ = local.null_space(point.multiplicity)
            mixes = np.random.default_rng(0).normal(size=(min(20 * 2**point.multiplicity, 400), len(basis)))
            directions = list(mixes / np.linalg.norm(mixes, axis=1, keepdims=True) @ basis)
        else:
            return
        seeds = []
        for direction in directions:
            direction = np.where(np.abs(direction) < 1e-10 * local.weights, 0.0, direction)
            for reach in (2e-3, 1e-4):
                guess = point.u + reach * direction
                tracer = setting.tracer(setting.face_of(guess))
                landed = tracer.land(guess, direction)
                if (
                    landed
                    and tracer.distance(guess, landed.u[0]) < (5 if len(directions) > 4 else 0.1) * reach
                ):
                    u = np.where(np.abs(landed.u[0]) < 1e-14 * local.weights, 0.0, landed.u[0])
                    if point.multiplicity > 1 and abs(u[-1] - point.u[-1]) < 1e-12 * local.weights[-1]:
                        self._notes.append(not_isolated(setting, point.u))  # they may fill a surface
                        break
                    if setting.feasible(u):
                        seeds.append((u, landed.tangents[0]))
                        break
        if seeds:
            starts, hints = np.array(seeds).transpose(1, 0, 2)
            self._seeds, self._hints = np.vstack([self._seeds, starts]), np.vstack([self._hints, hints])
            self._open = np.append(self._open, ~self._covered(starts))

    def _drop(self, track: Track) -> None:
        self.tracks.remove(track)
        self._open |= track.tracer.covers(track.path, self._seeds) & ~self._covered(self._seeds)

    def _refine(self) -> bool:
        """Follow one branch with something unexplained again, more finely. False if none is left."""
        for track in self.tracks:
            track.adopt(self.points)
        waiting = [t for t in self.tracks if t.unexplained and t.level + 1 < len(REFINEMENTS)]
        if not waiting:
            return False
        track = waiting[0]
        track.level += 1
        sound = [t for t in self.tracks if t.level >= track.level and not t.unexplained]
        if any(t.tracer.covers(t.path, track.seed.u)[0] for t in sound):
            self._drop(track)
            return True
        finer = follow_track(self.setting, track.face, track.seed, track.level)
        finer.adopt(self.points)
        if len(finer.warnings()) <= len(track.warnings()) and len(finer.notes) <= len(track.notes):
            self._drop(track)
            self._add(finer)
            self._level = max(self._level, 0 if finer.unexplained else finer.level)
        return True


def _same(track: Track, a: Special, b: Special) -> bool:
    if a.kind != b.kind or not np.isclose(
        a.details.get("frequency", 0), b.details.get("frequency", 0), 1e-6, 0
    ):
        return False
    rough = any(p.details.get("type") in ("degenerate", "nonsmooth") or p.multiplicity > 1 for p in (a, b))
    return track.tracer.distance(a.u, b.u) < (SAME_DEGENERATE_POINT if rough else SAME_POINT)
