"""Vectors and matrices from CSV files beside a model, and the texts that may name no file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import continuation as ct
from continuation.formats.grids import read_grid
from continuation.view.explorer import answers
from continuation.view.explorer.question import Question
from continuation.view.explorer.shelf import shelf

MATRIX, VECTOR = [7.5, 3.25, 0, 1.5, 8, 0.75, 0.5, 2, 1.25], [0.5, 0.25, 2]
BARE = "7.5,3.25,0\n1.5,8,0.75\n0.5,2,1.25\n"
LABELLED = "age,0-19,20-64,65+\n0-19,7.5,3.25,0\n20-64,1.5,8,0.75\n65+,0.5,2,1.25\n"
MODEL = """nonnegative = true
infected = ["I"]
[indices]
i = 3
j = "i"
[arrays]
"C[i,j]" = "contacts.csv"
"w[i]" = "data/weights.csv"
[parameters]
beta = 0.1
[equations]
"I[i]" = "beta*w[i]*(1 - I[i])*sum(j, C[i,j]*I[j]) - I[i]"
"""


@pytest.fixture
def read(tmp_path):
    def call(text, *shape, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_grid(tmp_path / "a.csv", shape)

    return call


@pytest.fixture
def model_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/weights.csv").write_text("0.5\n0.25\n2\n")
    (tmp_path / "contacts.csv").write_text(LABELLED)
    (tmp_path / "ages.toml").write_text(MODEL)
    return tmp_path / "ages.toml"


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        LABELLED,
        "V1,V2,V3\n" + BARE,
        BARE.replace(",", " "),
        LABELLED.replace(",", "\t").replace("\n", "\r\n"),
        "sep=;\n" + LABELLED.replace(",", ";").replace(".", ","),
        "Contacts per day,,,\n,,,\n" + LABELLED + ",,,\nSource: a survey,,,\n",
        LABELLED.replace("\n", ",checked\n"),
        ",0,1,2\n0,7.5,3.25,0\n1,1.5,8,0.75\n2,0.5,2,1.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_matrix_as_spreadsheets_save_it(read, text, encoding):
    assert read(text, 3, 3, encoding=encoding) == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.25,2",
        "w\n0,5\n0,25\n2\n",
        "a,b,c\n0.5,0.25,2\n",
        "age,w\n0,0.5\n20,0.25\n65,2\n",
        "w,age\n50%,young\n1/4,adult\n2,old\n",
    ],
)
def test_a_vector_is_a_row_or_a_column(read, text):
    assert read(text, 3) == VECTOR


@pytest.mark.parametrize(
    ("text", "shape", "message"),
    [
        (BARE, (2, 2), "3 by 3 numbers, but the indices need 2 by 2"),
        (LABELLED, (4, 4), "3 by 3 numbers, but the indices need 4 by 4"),
        (BARE.replace("8", ""), (3, 3), "row 2, column 2: the cell is empty"),
        (BARE.replace("7.5", "#DIV/0!"), (3, 3), "row 1, column 1: '#DIV/0!' is not a number"),
        (LABELLED + "Total,9.5,13.25,2\n", (3, 3), "row 5, column 1: 'Total' heads a summary"),
        (",a,b\nb,1,2\na,3,4\n", (2, 2), "different orders"),
        ("a,n/a\nb,1\nc,2\n", (3,), "Row 1, 'a n/a', holds no number"),
        ("1,NA\n2,NA\n3,NA\n", (3,), "'NA' is not a number"),
        ("1,5\n2,5\n3,5\n", (3,), "may be 3.5, or a label and 5"),
        ("", (3,), "holds no numbers"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_place(read, text, shape, message):
    with pytest.raises(ct.InputError, match=message):
        read(text, *shape)


def test_a_saved_result_holds_the_numbers(model_file):
    model, saved = ct.load_model(model_file), model_file.with_suffix(".h5")
    ct.r0(model).save(saved)
    (model_file.parent / "contacts.csv").unlink()
    radius = max(abs(np.linalg.eigvals(0.1 * np.diag(VECTOR) @ np.reshape(MATRIX, (3, 3)))))
    assert ct.load_model(saved) == model
    for result in (ct.load(saved), ct.r0(ct.load_model(saved))):
        assert abs(result.R0 / radius - 1) < 1e-12
    with pytest.raises(ct.InputError, match=r"line 7.*There is no file .*contacts\.csv"):
        ct.load_model(model_file)


def test_the_explorer_gets_the_numbers_of_its_own_model(model_file):
    entries, first = shelf(str(model_file))
    question = Question({"text": entries[first].text, "name": "ages"})
    assert ".csv" not in entries[first].text and question.model == ct.load_model(model_file)


@pytest.mark.parametrize("absolute", [False, True])
def test_neither_a_request_nor_a_saved_result_leads_to_a_file(model_file, monkeypatch, absolute):
    monkeypatch.chdir(model_file.parent)
    text = MODEL.replace("contacts.csv", Path("contacts.csv").resolve().as_posix()) if absolute else MODEL
    result = ct.r0(ct.load_model(model_file))
    replace(result, provenance=replace(result.provenance, model=text)).save("edited.h5")
    monkeypatch.setattr("continuation.formats.grids.text_of", lambda path: pytest.fail(f"{path} was read"))
    for use in (
        lambda: answers.model(Question({"text": text})),
        lambda: ct.load_model("edited.h5"),
        lambda: ct.certify(ct.load("edited.h5")),
        lambda: ct.load("edited.h5").to_latex(),
    ):
        with pytest.raises(ct.InputError, match="Only a model file that is loaded from disk"):
            use()


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NV", "#¡VALOR!", "#Н/Д", "Err:502"])
@pytest.mark.parametrize(
    ("text", "shape"),
    [("0,20\n1,2\n{0},{0}", (2, 2)), ("0,20\n{0},2\n3,4", (2, 2)), ("1,{0}\n2,{0}\n3,{0}", (3,))],
)
def test_labels_never_stand_in_for_a_spreadsheets_errors(read, error, text, shape):
    with pytest.raises(ct.InputError, match=r"row \d, column \d: .* a spreadsheet's error"):
        read(text.format(error), *shape)


@pytest.mark.parametrize("text", [",Young,Old\nold,1,2\nyoung,3,4", "old,young,age\n1,2,young\n3,4,old"])
def test_labels_in_another_case_or_on_the_right_must_be_in_the_same_order_too(read, text):
    with pytest.raises(ct.InputError, match="different orders"):
        read(text, 2, 2)
