import json
import math
import pickle
from dataclasses import field, fields, is_dataclass, replace
from pathlib import Path

import closed_forms
import h5py
import numpy as np
import pytest
from closed_forms import EXAMPLES, FOLD_BETA, sis
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.arrays import Floats
from continuation.formats.hdf5 import save
from continuation.results import End, Point, Regime, _Data, _Result

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def path(tmp_path):
    sis().save(tmp_path / "sis.h5")
    return tmp_path / "sis.h5"


def again(result, path):
    result.save(path)
    return ct.load(path)


def leaves(value, place=""):
    """Every number, string and array, with its place."""
    if is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in fields(value)}
    if isinstance(value, tuple | list):
        yield place, type(value).__name__
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{place}/{key}")
    else:
        yield place, value


def assert_alike(found, expected, tolerance):
    """Stricter than ==: types count too."""
    for (place, a), (same_place, b) in zip(leaves(found), leaves(expected), strict=True):
        assert place == same_place
        if isinstance(b, float | np.ndarray):
            assert type(a) is (float if isinstance(b, float) else np.ndarray), place
            np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance, err_msg=place, strict=True)
        else:
            assert (type(a), a) == (type(b), b), place


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_result_loads_back_equal(path, name):
    result = EXAMPLES[name]()
    loaded = again(result, path)
    assert loaded == result
    assert_alike(loaded, result, 0)
    assert (repr(loaded), loaded._repr_html_()) == (repr(result), result._repr_html_())


@pytest.mark.parametrize("name", EXAMPLES)
def test_files_of_version_1_still_open(name):
    """These files are never written again: they stand for those that users hold."""
    assert_alike(ct.load(FIXTURES / f"{name}-v1.h5"), EXAMPLES[name](), 1e-13)


def test_plain_h5py_reads_it(path):
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"continuation", 1)
        endemic = file["branches/1"]
        beta, i = endemic["parameters"]["beta"], endemic["states"]["I"]
        np.testing.assert_allclose(beta * (1 - i) - 1 - 2 / (1 + 10 * i), 0, atol=1e-14)
        assert (endemic["eigenvalues"].shape, endemic["tangents"].shape) == ((50, 1), (50, 2))
        assert json.loads(endemic.attrs["ends"]) == ["boundary", "range"]
        assert (file["points/0"].attrs["kind"], file["points/0/parameters"]["beta"]) == (b"LP", FOLD_BETA)
        assert file["provenance"].attrs["model"].decode() == closed_forms.MODEL
        assert endemic["points/1"] == file["points/0"]


def wide(names, rows=3):
    values = np.arange(rows, dtype=float)
    marked = closed_forms.point("UZ", {"p": 0.0}, {name: float(i) for i, name in enumerate(names)})
    states = {name: values + i for i, name in enumerate(names)}
    return closed_forms.branch({"p": values}, states, -1 - values, points=(marked,))


@pytest.mark.parametrize(
    "names",
    [
        ["r", "i"],
        ["z", "class", "length", "format", "β", "S₁", "lambda", "I", "i"],
        ["u[0]", "a.b", ".", "a/b", "%2F"],
        [f"u{i}" for i in range(900, 0, -1)],
        ["b", "a" * 70_000],
    ],
)
def test_any_name_and_any_number_of_them(path, names):
    assert again(wide(names), path) == wide(names)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    names=st.lists(st.text(st.characters(codec="utf-8"), min_size=1), min_size=1, max_size=4, unique=True),
    text=st.text(st.characters(exclude_characters="\0")),
    number=st.floats(),
)
def test_any_text_and_number(tmp_path_factory, names, text, number):
    options = {text: [number if math.isfinite(number) else None, text, {"deep": True}]}
    provenance = replace(closed_forms.PROVENANCE, name=text, parameters={names[0]: number}, options=options)
    result = replace(wide(names), provenance=provenance, warnings=(text, ""))
    assert again(result, tmp_path_factory.getbasetemp() / "any.h5") == result


def test_empty_and_large_results(path):
    empty = closed_forms.diagram([], (0, 1))
    assert again(empty, path) == empty
    long = replace(wide("xy", 20_000), provenance=replace(closed_forms.PROVENANCE, model="#" * 200_000))
    assert again(long, path) == long


def test_numpy_scalars_and_whole_numbers_are_saved_as_declared(path):
    fold = replace(sis().points[0], parameters={"beta": 2}, multiplicity=np.int64(2), r0=np.float32(0.5))
    loaded = again(replace(sis(), points=(fold,), log=np.True_, range=(1, np.float32(4))), path)
    assert (loaded.log, loaded.range, loaded.points) == (True, (1.0, 4.0), (fold,))


class _Proof(_Data):
    status: str
    bounds: dict[str, tuple[float, float]]


class _Orbits(_Result):
    meshes: tuple[Floats, ...]
    profiles: tuple[dict[str, Floats], ...]
    ragged: dict[str, Floats]
    proofs: dict[str, _Proof]
    parts: tuple[Point | Regime | None, ...]
    end: End
    either: str | float
    limit: float | None = 1.0
    warnings: tuple[str, ...] = ()
    more: dict[str, int] = field(default_factory=dict)


def orbits():
    meshes = tuple(np.linspace(0, 1, n) for n in range(12))
    return _Orbits(
        meshes=meshes,
        profiles=tuple({"y": np.sin(mesh), "x": np.cos(mesh)} for mesh in meshes),
        ragged={"b": np.ones(2), "a": np.ones((3, 2))},
        proofs={"first": _Proof(status="proved", bounds={"r": (-math.inf, 0.1)})},
        parts=(sis().regimes[0], None, sis().points[0]),
        end=End.STEP_LIMIT,
        either=2.5,
        limit=None,
        more={"n": 3},
        provenance=sis().provenance,
    )


def test_a_new_type_needs_only_to_be_declared(path):
    assert_alike(again(orbits(), path), orbits(), 0)


@pytest.mark.parametrize("name", ["_Result", "_Drawable"])
def test_a_base_of_results_is_no_result(path, name):
    with h5py.File(path, "r+") as file:
        file.attrs["class"] = np.bytes_(name)
    with pytest.raises(ct.InputError, match="does not know"):
        ct.load(path)


def test_a_file_older_than_a_field_gets_its_default(path):
    orbits().save(path)
    with h5py.File(path, "r+") as file:
        del file.attrs["limit"], file.attrs["more"]
    assert_alike(ct.load(path), replace(orbits(), limit=1.0, more={}), 0)


def test_a_file_newer_than_a_field_says_what_is_left_out(path):
    with h5py.File(path, "r+") as file:
        file["proofs"] = [1.0]
    loaded = ct.load(path)
    assert replace(loaded, warnings=()) == sis()
    assert "left out: Diagram.proofs" in loaded.warnings[0]


def put(name, value):
    def change(file):
        del file[name]
        file[name] = value(file) if callable(value) else value

    return change


def dataset(**options):
    def change(file):
        del file["r0"]
        file.create_dataset("r0", dtype="f8", **options)

    return change


def attribute(group, name, value):
    return lambda file: file[group].attrs.create(name, value)


def virtual(file):
    del file["r0"]
    layout = h5py.VirtualLayout((25, 2), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "r0", (25, 2))
    file.create_virtual_dataset("r0", layout)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.pop("format"), "another program"),
        (attribute("/", "format", [1, 2]), "another program"),
        (attribute("/", "format_version", 2), "version 2, which is newer.*Upgrade"),
        (attribute("/", "format_version", "one"), "format_version"),
        (attribute("/", "class", "os.system"), "'os.system', which this release does not know"),
        (attribute("branches/0", "ends", '["range", "homoclinic"]'), "'homoclinic'.*Upgrade"),
        (attribute("/", "range", "[1]"), "/range holds the wrong kind"),
        (attribute("/", "log", "__import__('os')"), "/log holds the wrong kind"),
        (attribute("/", "warnings", np.void(pickle.dumps(("a",)))), "/warnings holds the wrong kind"),
        (attribute("/", "warnings", "[" * 100_000), "damaged"),
        (attribute("/", "parameter", "gamma"), "do not fit together"),
        (lambda file: file.pop("branches/1"), "/branches has lost"),
        (lambda file: file.pop("branches/1/states"), "/branches/1/states is missing"),
        (put("branches/0/stability", np.ones(3, "i1")), "/branches/0 do not fit together"),
        (put("branches/0/stability", np.full(25, 257)), "damaged"),
        (put("branches/0/tangents", ["a"]), "does not hold numbers"),
        (put("branches/0/definitions", np.zeros(25, [("other", "f8")])), "do not fit together"),
        (put("search", lambda file: file["provenance"]), "/search holds the wrong kind"),
        (put("branches/0", lambda file: file["/"]), "damaged"),
        (put("r0", h5py.ExternalLink("other.h5", "r0")), "/r0 is a link"),
        (put("search", h5py.SoftLink("/provenance")), "/search is a link"),
        (dataset(shape=(25, 2), external=[("other.h5", 0, 400)]), "in another file"),
        (virtual, "in another file"),
        (dataset(data=np.ones((25, 2)), compression="lzf"), "other than gzip"),
        (dataset(shape=(10**12, 2), chunks=(8, 2)), "lost its data"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(path, monkeypatch, change, message):
    monkeypatch.chdir(path.parent)
    sis().save("other.h5")
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(ct.InputError, match=f"sis.h5 .*{message}"):
        ct.load(path)


def test_a_compressed_copy_opens(path):
    with h5py.File(path, "r+") as file:
        dataset(data=sis().r0, compression="gzip", shuffle=True)(file)
    assert ct.load(path) == sis()


def test_what_is_no_result_file(path):
    whole = path.read_bytes()
    for content, message in [(b"", "is empty"), (b"[equations]", "not an HDF5"), (whole[:-9], "cut short")]:
        path.write_bytes(content)
        with pytest.raises(ct.InputError, match=message):
            ct.load(path)
    for other, message in [(path.parent, "is a folder"), (path.parent / "no.h5", "no file .*no.h5")]:
        with pytest.raises(ct.InputError, match=message):
            ct.load(other)


@pytest.mark.parametrize("result", [closed_forms.hopf(), wide("xy", 5000)], ids=["small", "large"])
def test_a_flipped_bit_never_gives_another_result(path, result):
    result.save(path)
    whole, random, refused = path.read_bytes(), np.random.default_rng(1), 0
    for place in random.integers(len(whole), size=60):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << random.integers(8)
        path.write_bytes(damaged)
        try:
            assert ct.load(path) == result  # the bit was in unused space
        except ct.InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("content", [np.float64(FOLD_BETA).tobytes(), b"beta*S*I", b"backward"])
def test_every_copy_of_a_value_is_under_a_checksum(path, content):
    whole = path.read_bytes()
    places = [i for i in range(len(whole)) if whole.startswith(content, i)]
    assert places
    for place in places:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(ct.InputError, match="damaged"):
            ct.load(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    with pytest.raises(ct.InputError, match="A Point cannot be saved"):
        save(sis().points[0], path)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        closed_forms.hopf().save(path)
    assert (list(path.parent.iterdir()), ct.load(path)) == ([path], sis())


def test_a_kind_of_curve_from_a_later_release_is_no_damage(tmp_path):
    saved = ct.load(Path(__file__).parent / "fixtures" / "curves-v1.h5")
    replace(saved, branches=(replace(saved.branches[0], kind="ZZ"),)).save(tmp_path / "later.h5")
    with pytest.raises(ct.InputError, match="kind 'ZZ', which this release does not know"):
        ct.load(tmp_path / "later.h5")
