import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffcgjax.spreadsheet import as_text, csv_lines, from_text

CELLS = st.text("a1;\t\n '\"=+-@", max_size=8)


@pytest.mark.parametrize("word", ["Decking", "Junction", "Marker 2", "May", "Octagon-3", "a;b"])
def test_ordinary_words_stay_as_they_are(word):
    assert as_text(word) == word


@pytest.mark.parametrize("name", ["=1+1", "1-2", "3 March", "Sept 4", "dec/12", "TRUE", "1e5"])
def test_what_would_be_interpreted_is_marked(name):
    assert as_text(name) == f"'{name}"


@settings(max_examples=500)
@given(CELLS, st.sampled_from(",;\t"))
def test_no_separator_makes_a_formula_and_the_name_comes_back(name, separator):
    text = csv_lines([[1, name, 2]])
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@")) for cell in cells)
    assert from_text(next(csv.reader(io.StringIO(text)))[1]) == name
