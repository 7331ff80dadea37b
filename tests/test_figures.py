import re
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from closed_forms import END_I, FOLD_BETA, FOLD_I, PROVENANCE, branch, diagram, hopf, point, reproduction, sis
from matplotlib import pyplot
from matplotlib.text import Text

import continuation as ct
from continuation.results import End
from continuation.view.figures.saving import check_figure_path, save_figure
from continuation.view.figures.style import symbol

# An old Matplotlib calls pyparsing by names that a new pyparsing deprecates.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*deprecated.* use '[a-z_]+':DeprecationWarning")
T = np.linspace(0, 1, 41)


@pytest.fixture(autouse=True)
def figures():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def drawn(ax, name):
    return [line.get_xydata() for line in ax.lines if line.get_label() == f"_{name}"]


def spans(ax, name):
    return sorted((piece[:, 0].min(), piece[:, 0].max()) for piece in drawn(ax, name))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def note(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts if text.get_gid() == "note").split())


def labels(ax):
    ax.figure.draw_without_rendering()
    return [text for text in ax.texts if text.get_visible() and text.arrow_patch]


def test_a_renamed_axis_keeps_clear_of_its_ticks():
    ax = sis().plot()
    assert ax.yaxis.label.get_rotation() == 0
    ax.set_ylabel("share of the people who are infected")
    ax.figure.draw_without_rendering()
    name = ax.yaxis.label.get_window_extent()
    assert name.height > name.width
    assert name.x1 < min(tick.get_window_extent().x0 for tick in ax.get_yticklabels()[1:-1])

    ax = sis().plot()
    ax.set_ylabel("$y$", rotation=0)
    assert (ax.get_ylabel(), ax.yaxis.label.get_rotation()) == ("$y$", 0)


def test_the_style_changes_exactly_at_the_points():
    ax = sis().plot()
    np.testing.assert_allclose(spans(ax, "stable"), [(1, 3), (FOLD_BETA, 4)])
    np.testing.assert_allclose(spans(ax, "unstable"), [(FOLD_BETA, 3), (3, 4)])
    np.testing.assert_allclose(drawn(ax, "LP") + drawn(ax, "BP"), [[[FOLD_BETA, FOLD_I]], [[3, 0]]])
    assert (ax.get_xlabel(), ax.get_ylabel(), legend(ax)) == (r"$\beta$", "$I$", ["stable", "unstable"])
    assert ({text.get_text() for text in labels(ax)}, note(ax)) == ({"LP", "BP"}, "")
    assert {line.is_dashed() for line in ax.lines if line.get_label() == "_stable"} == {False}
    assert {line.is_dashed() for line in ax.lines if line.get_label() == "_unstable"} == {True}


def test_a_points_own_row_does_not_decide():
    crossing = hopf()
    crossing.stability[8] = 1
    ax = crossing.plot()
    assert (spans(ax, "stable"), spans(ax, "unstable")) == ([(-1, 0)], [(0, 1)])


def test_undecided_stretches_and_unexplained_changes():
    ax = branch({"r": np.arange(6.0)}, {"x": np.arange(6.0)}, [0, 0, 0, -1, 1, 1]).plot()
    found = [spans(ax, name) for name in ("undecided", "stable", "unstable")]
    assert found == [[(0, 2)], [(2, 3.5)], [(3.5, 5)]]


def test_dashed_lines_that_coincide_do_not_look_solid():
    ax = diagram([branch({"r": r}, {"x": 0 * r}, 1 + r) for r in (T, T[::-1], T[1:], T[3:])], (0, 1)).plot()
    ax.figure.canvas.draw()
    (left, row), (right, _) = ax.transData.transform([(0.2, 0), (0.8, 0)]).astype(int)
    blue = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][row - 2 : row + 3, left:right, 2].min(axis=0)
    assert 0.25 < np.mean(blue > 128) < 0.5


def test_against_r0():
    for ax in (sis().plot("I", x="R0"), reproduction().plot()):
        np.testing.assert_allclose(spans(ax, "stable"), [(1 / 3, 1), (FOLD_BETA / 3, 4 / 3)])
        assert (drawn(ax, "LP")[0][0, 0], ax.get_xlabel()) == (FOLD_BETA / 3, "$R_{0}$")
    assert [text.xy[0] for text in ax.texts if text.get_text() == "$R_c$"] == [FOLD_BETA / 3]


def test_r0_that_is_curved_turns_or_is_missing():
    line, at = diagram([branch({"r": T}, {"I": T}, -1 - T)], (0, 1)), np.linspace(0, 1, 64)
    (piece,) = drawn(replace(line, r0=np.column_stack([at, 2 / (1 + at)])).plot(x="R0"), "stable")
    np.testing.assert_allclose(piece[:, 0], 2 / (1 + piece[:, 1]), rtol=1e-5)
    assert "rises and falls" in note(replace(line, r0=np.column_stack([at, 1 + at * (1 - at)])).plot(x="R0"))
    ax = replace(line, r0=np.column_stack([T, 1 + T])[20:]).plot(x="R0")
    assert "R0 is not defined" in note(ax)
    assert np.nanmin(drawn(ax, "stable")[0][:, 0]) == 1.5


def test_r0_is_not_invented_across_a_gap():
    line = diagram(
        [branch({"r": T}, {"I": T}, -1 - T)], (0, 1), r0=np.delete(np.c_[T, 1 + T], range(11, 30), 0)
    )
    ax = line.plot(x="R0")
    np.testing.assert_allclose(drawn(ax, "stable")[0][:, 0], np.where(abs(T - 0.5) < 0.24, np.nan, 1 + T))
    assert "R0 is not defined" in note(ax)


def test_round_off_is_not_magnified_but_a_small_state_is():
    states = {"v": 1e-17 * np.random.default_rng(0).normal(size=len(T)), "x": 1 + T, "c": 1e-17 * T}
    result = branch({"r": T}, states, -1 - T)
    assert result.plot().get_ylabel() == "$x$"
    assert result.plot("v").get_ylim()[1] > 1e-3
    assert result.plot("c").get_ylim()[1] < 2e-17


def test_definitions_and_states_on_either_axis():
    for piece in drawn(sis().plot("S", x="I"), "stable"):
        np.testing.assert_allclose(piece.sum(axis=1), 1)
    partly = branch({"r": T}, {"x": T}, -1 - T, definitions={"ratio": np.where(T < 0.5, np.inf, T)})
    assert "ratio is not defined" in note(partly.plot("ratio"))


def test_the_default_state():
    x = 2 * T - 1
    states = {"flat": 5 + 1e-15 * x, "even": x**2, "odd": x, "E": x**2, "I": x**2}
    side = branch({"r": x**2}, states, -1 - T, provenance=replace(PROVENANCE, infected=()))
    assert side.plot().get_ylabel() == "odd"
    assert replace(side, provenance=replace(PROVENANCE, infected=("E", "I"))).plot().get_ylabel() == "$I$"


def test_log_axes():
    r = np.geomspace(1e-9, 1e3, 50)
    wide = diagram([branch({"r": r}, {"x": r, "y": r / (1 + r) + 1}, -r - 1)], (1e-9, 1e3), log=True)
    for result, name, scales in [
        (wide, "x", ("log", "log")),
        (wide, "y", ("log", "linear")),
        (wide.branches[0], "y", ("log", "linear")),
        (
            replace(wide.branches[0], provenance=replace(PROVENANCE, options={"log": False})),
            "y",
            ("linear",) * 2,
        ),
        (replace(wide, log=False), "x", ("linear", "linear")),
    ]:
        ax = result.plot(name)
        assert (ax.get_xscale(), ax.get_yscale()) == scales
        assert ax.get_xlim()[0] < 1e-9 and 1e3 < ax.get_xlim()[1] < 1e4


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_branch_to_infinity_does_not_flatten_the_figure(unit):
    r = np.geomspace(1, 1e-10, 300)
    pole = branch({"r": r}, {"x": unit / r, "y": unit * r}, -r - 1, ends=(End.RANGE, End.INFINITY))
    low, high = diagram([pole], (0, 1)).plot("x").get_ylim()
    assert low < unit and 5 * unit < high < 30 * unit
    far = replace(pole, points=(point("HB", {"r": 1e-3}, {"x": 1e3 * unit, "y": 1e-3 * unit}),))
    assert 1e3 * unit < far.plot("x").get_ylim()[1] < 2e3 * unit
    low, high = pole.plot("y").get_ylim()
    assert low < 0 and unit < high


@pytest.mark.parametrize("seed", range(4))
def test_no_label_lies_on_another_or_on_a_marker(seed):
    places = np.random.default_rng(seed).normal(0.5, 0.05, 8)
    points = tuple(point("TF", {"r": r}, {"x": r * r}, label=f"g{i}") for i, r in enumerate(places))
    ax = branch({"r": T}, {"x": T**2}, -1 - T, points=points).plot()
    for size in [(5, 4), (4, 3)]:
        ax.figure.set_size_inches(size)
        boxes = [Text.get_window_extent(text) for text in labels(ax)]
        names = re.findall(r"g\d", " ".join(text.get_text() for text in labels(ax)))
        assert sorted(names) == [f"g{i}" for i in range(8)]
        assert not any(
            a.overlaps(b) for a, b in combinations([*boxes, ax.get_legend().get_window_extent()], 2)
        )
        assert not any(box.count_contains(ax.transData.transform(np.c_[places, places**2])) for box in boxes)
        assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.parametrize("order", [1, -1])
def test_a_label_is_nearest_to_its_own_marker(order):
    points = (point("LP", {"r": 0.5}, {"x": 0.5}), point("HB", {"r": 0.503}, {"x": 0.535}))[::order]
    ax = branch({"r": 0.5 + 2 * (T - 0.5) ** 2}, {"x": T}, -1 - T, points=points).plot()
    markers = ax.transData.transform([text.xy for text in labels(ax)])
    centres = [Text.get_window_extent(text).get_points().mean(axis=0) for text in labels(ax)]
    assert [np.hypot(*(markers - centre).T).argmin() for centre in centres] == [0, 1]


@pytest.mark.parametrize("heights", [(0, 0.1, 0.5, 0.9, 1), T[::2]], ids=["between", "beside"])
def test_the_legend_covers_no_curve(heights):
    ax = diagram([branch({"r": T}, {"x": h + 0 * T}, T - 0.51) for h in heights], (0, 1)).plot()
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert not box.count_contains(ax.transData.transform([(r, h) for r in T for h in heights]))
    assert ax.figure.bbox.count_contains(box.corners()) == 4


def test_points_under_one_marker_are_counted_until_one_zooms_in():
    points = tuple(point("HB", {"r": r}, {"x": r}) for r in (0.5, 0.5001, 0.9))
    ax = branch({"r": T}, {"x": T}, -1 - T, points=points).plot(ax=pyplot.subplots()[1])
    assert [text.get_text() for text in labels(ax)] == ["HB ×2", "HB"] and ax.figure.axes == [ax]
    ax.set(xlim=(0.4999, 0.5002), ylim=(0.4999, 0.5002))
    assert [text.get_text() for text in labels(ax)] == ["HB", "HB"]


def fold_beside_hopf(gap):
    """The branch r = 0.5 + (x - 0.5)^2, with a Hopf point this far in x from its fold."""
    x = np.unique([*T, *(0.5 + gap * np.linspace(-3, 3, 61))])
    points = (point("LP", {"r": 0.5}, {"x": 0.5}), point("HB", {"r": 0.5 + gap**2}, {"x": 0.5 + gap}))
    return diagram([branch({"r": 0.5 + (x - 0.5) ** 2}, {"x": x}, -1 - x, points=points)], (0, 1))


def test_a_fold_under_a_hopf_point_is_named_and_shown_in_a_close_up():
    ax = fold_beside_hopf(1e-3).plot()
    _, panel = ax.figure.axes
    assert [text.get_text() for text in labels(ax)] == ["LP, HB (a)"] and pyplot.gca() is ax
    assert [text.get_text() for text in labels(panel)] == ["LP", "HB"] and panel.get_title("left") == "(a)"
    fold, hopf = panel.transData.transform(np.vstack(drawn(panel, "LP") + drawn(panel, "HB")))
    assert (hopf - fold > 0.4 * panel.bbox.size).all() and panel.bbox.count_contains([fold, hopf]) == 2
    assert ax.get_tightbbox().x1 < panel.get_tightbbox().x0 < panel.get_tightbbox().x1 <= ax.figure.bbox.x1
    assert ax.figure.get_tightbbox().x1 * ax.figure.dpi >= panel.bbox.x1  # as a notebook crops it
    for axis in (panel.xaxis, panel.yaxis):
        written = [float(text.get_text()) for text in axis.get_ticklabels()]
        assert written == pytest.approx(axis.get_ticklocs(), abs=1e-12) and written[0] < written[1]
    branch({"r": T}, {"x": T}, 1 + T).plot(ax=ax)
    assert len(drawn(panel, "unstable")) == 1


@pytest.mark.parametrize("gap", [0.0, 0.2])
def test_points_that_coincide_or_lie_apart_get_no_close_up(gap):
    ax = fold_beside_hopf(gap).plot()
    assert ax.figure.axes == [ax] and ", ".join(text.get_text() for text in labels(ax)) == "LP, HB"


def test_a_cascade_is_counted_in_a_few_labels():
    places = 0.7 - 0.5 * 0.8 ** np.arange(60)
    points = tuple(point(("HB", "LP")[k % 2], {"r": r}, {"x": r}) for k, r in enumerate(places))
    texts = [text.get_text() for text in labels(branch({"r": T}, {"x": T}, -1 - T, points=points).plot())]
    counts = [int(count or 1) for count in re.findall(r"(?:HB|LP)(?: ×(\d+))?", " ".join(texts))]
    assert sum(counts) == 60 and len(texts) < 15


def test_results_share_the_users_axes():
    before = dict(matplotlib.rcParams)
    _, ax = pyplot.subplots()
    ax.plot([0, 5], [2, 2], label="data")
    ax.set_xlabel("contact rate")
    assert sis().plot("I", ax=ax, label="infected") is sis().plot("S", ax=ax, label="healthy") is ax
    assert legend(ax) == ["stable", "unstable", "data", "infected", "healthy"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("contact rate", "$I$, $S$")
    assert len({line.get_color() for line in ax.lines if line.get_label() == "_stable"}) == 2
    assert ax.get_ylim()[0] < 0 and ax.get_ylim()[1] > 2
    ax.clear()
    assert END_I < sis().plot(ax=ax).get_ylim()[1] < 1
    assert (len(pyplot.get_fignums()), dict(matplotlib.rcParams)) == (1, before)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("beta1", r"$\beta_{1}$"),
        ("Lambda_h", r"$\Lambda_{h}$"),
        ("β₂", r"$\beta_{2}$"),
        ("k_on", r"$k_{\mathit{on}}$"),
        ("Ih", "$I_{h}$"),
        ("Ih_2", "$I_{h,2}$"),
        ("R0_flu", r"$R_{0,\mathit{flu}}$"),
        ("x_", "x_"),
        ("οx", "οx"),
        ("ο", "$ο$"),
        ("r_mu", r"$r_{\mu}$"),
        ("birth_rate", "birth_rate"),
        ("metal", "metal"),
        ("$a$", r"\$a\$"),
    ],
)
def test_symbols(name, text):
    assert symbol(name) == text
    assert branch({name: T}, {"x": T}, -1 - T).plot().figure.draw_without_rendering() is None


def test_users_text_stays_text(tmp_path):
    text = r"_$\frac{$<b>"
    odd = point("TF", {"r": 0.5}, {text: 0.5}, label=text)
    ax = branch({"r": T}, {text: T}, -1 - T, points=(odd,), warnings=(text,)).plot(label=text)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(ax, tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count(r"_$\frac{$&lt;b&gt;</text>") == 4


@pytest.mark.parametrize("layout", ["constrained", None])
def test_warnings_are_on_the_figure(layout):
    figure, ax = pyplot.subplots(layout=layout)
    for warning in ("A branch stalled. " * 40, "Another."):
        replace(sis(), warnings=(warning,)).plot(ax=ax)
    assert note(ax).count("2 warnings") == 1
    figure.draw_without_rendering()
    (box,) = [text.get_window_extent() for text in ax.texts if text.get_gid() == "note"]
    assert figure.bbox.count_contains(box.corners()) == 4


def test_results_with_little_to_draw():
    assert "No feasible equilibrium" in note(diagram([], (0, 1)).plot())
    single = branch({"r": T[:1]}, {"x": T[:1]}, [-1])
    assert spans(single.plot(), "stable") == spans(single.plot_eigenvalues(), "real") == [(0, 0)]


def test_eigenvalues():
    ax = hopf().plot_eigenvalues()
    for piece in drawn(ax, "complex pair"):
        np.testing.assert_array_equal(piece[:, 0], piece[:, 1])
    assert (spans(ax, "complex pair")[0], set(drawn(ax, "real")[0][:, 1])) == ((-1, 1), {-3})
    assert (drawn(ax, "HB")[0].tolist(), ax.get_yscale()) == ([[0, 0]], "linear")


def test_a_stiff_spectrum_still_shows_its_crossing():
    ax = branch(
        {"r": T}, {"x": T}, np.c_[T - 0.5, -np.outer(1 + T, np.geomspace(1, 1e9, 19))]
    ).plot_eigenvalues()
    low, high = (ax.transData - ax.transAxes).transform([(0, -0.5), (1, 0.5)])[:, 1]
    assert high - low > 0.1
    assert "leading 12 of 20" in note(ax)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: sis().plot("i"), "Did you mean 'I'?"),
        (lambda: sis().plot(x="betta"), "Did you mean 'beta'?"),
        (lambda: sis().plot(["I", "S"]), "one name"),
        (lambda: sis().plot(color="blu"), "not a colour"),
        (lambda: sis().plot(ax=np.zeros(2)), "one pair"),
        (lambda: hopf().plot(x="beta"), "fixed in this result"),
        (lambda: hopf().plot(x="R0"), "whole diagram"),
        (lambda: replace(sis(), r0=None).plot(x="R0"), "not defined"),
        (lambda: replace(sis(), r0=np.array([[1.0, 2], [4, 2]])).plot(x="R0"), "does not change with beta"),
        (lambda: replace(reproduction(), diagram=None).plot(), "Vary a parameter"),
        (lambda: check_figure_path("a.docx"), ".png, .svg or .pdf"),
    ],
)
def test_bad_arguments_leave_no_figure(draw, message):
    with pytest.raises(ct.InputError, match=message):
        draw()
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_saving(tmp_path, monkeypatch, name, start):
    ax = sis().plot()
    save_figure(ax, tmp_path / name)
    written = (tmp_path / name).read_bytes()
    assert written.startswith(start) and b"Type3" not in written

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ax, "draw", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save_figure(ax, tmp_path / name)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [written]
