import csv
import io
import random

from micromove.summary.csv_text import write_rows


def written(rows):
    write_rows(file := io.StringIO(newline=""), rows[0], rows[1:])
    return list(csv.reader(io.StringIO(file.getvalue(), newline="")))


def test_any_text_comes_back_through_pythons_csv_reader():
    draw = random.Random(0)
    rows = [
        ["x" + "".join(draw.choices("a ,\"'\r\n;é", k=draw.randrange(5))) for _ in range(3)]
        for _ in range(300)
    ]
    assert written(rows) == rows


def test_values_that_compare_equal_keep_their_own_spelling():
    row = [True, 1, 1.0, False, 0.0, None, "", -0.5, "=1", "-0.5"]
    assert written([row, row]) == [["true", "1", "1.0", "false", "0.0", "", "", "-0.5", "'=1", "'-0.5"]] * 2
