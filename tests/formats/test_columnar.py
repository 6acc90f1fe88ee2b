"""Whatever Arrow is allowed to parse, it reads as Python's csv module and float do."""

import csv
import io
import math
import random

import numpy as np
import pytest

from micromove.formats.text.columnar import Block
from micromove.formats.text.numbers import is_missing

NUMBERS = ["1.5", "-2", "3e2", "0.25", "", "NA", " 4.5"]
TEXTS = ["a", "", "b c", "a,b", "a;b", "é"]
FAULTS = ['"', '""', " ", ",", ";", ".", "\n", "\r", "\r\n", "x"]


def random_text(chance, delimiter, mark):
    def written(cell):
        return f'"{cell}"' if delimiter in cell or chance.random() < 0.3 else cell

    ending, lines = chance.choice(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]), []
    for _ in range(chance.randint(1, 4)):
        first, second = (chance.choice(NUMBERS).replace(".", mark) for _ in range(2))
        lines.append(
            delimiter.join(map(written, [first, chance.choice(TEXTS), second, chance.choice(TEXTS)]))
        )
    text = ending.join(lines) + chance.choice([ending, ""])
    for _ in range(chance.choice([0, 1, 1, 2])):
        at = chance.randrange(len(text) + 1)
        text = text[:at] + chance.choice(FAULTS) + text[at:]
    return text


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), (",", ","), ("\t", ".")])
def test_a_block_is_parsed_as_its_lines_are_or_not_at_all(delimiter, mark):
    chance, accepted = random.Random(0), 0
    for _ in range(1500):
        text = random_text(chance, delimiter, mark)
        lines, block = io.StringIO(text, newline="").readlines(), Block(text, delimiter, 4)
        assert block.line_count == len(lines), text
        if (columns := block.parse([0, 2], [1], mark)) is None:
            continue
        accepted += 1
        filled = [at for at, line in enumerate(lines) if line.strip("\r\n")]
        rows = [
            next(csv.reader([lines[at]], delimiter=delimiter, skipinitialspace=True, strict=True))
            for at in filled
        ]
        assert all(len(row) >= 4 and not "".join(row[4:]) for row in rows), text
        assert columns.lines.tolist() == filled, text
        assert [cell.strip() for cell in columns.texts[0]] == [row[1].strip() for row in rows], text
        cells = [row[at] for row in rows for at in (0, 2)]
        assert not any({".": ",", ",": "."}[mark] in cell for cell in cells), text
        expected = [math.nan if is_missing(cell) else float(cell.replace(",", ".")) for cell in cells]
        np.testing.assert_array_equal(columns.numbers.ravel(), expected, text)
    assert accepted > 300


def test_blank_lines_alone_are_left_to_the_careful_reader():
    block = Block("\r\n\n\r", ",", 4)
    assert (block.line_count, block.parse([0], [], ".")) == (3, None)


def test_singly_spaced_text_is_that_which_levelling_leaves_as_it_is():
    chance, found = random.Random(0), set()
    for _ in range(2000):
        text = "".join(chance.choices("1 \t\r\n\x0c\xa0", [20, 6, 1, 2, 3, 1, 1], k=chance.randint(1, 9)))
        lines = [line.rstrip("\r\n") for line in io.StringIO(text, newline="")]
        found.add(is_level := all(line == " ".join(line.split()) for line in lines))
        assert Block(text, " ", 3).is_singly_spaced() == is_level, text
    assert found == {True, False}


def test_rows_around_megabytes_of_blank_lines_keep_their_lines():
    columns = Block("1,2\n" + "\n" * 3_000_000 + "3,4", ",", 2).parse([0, 1], [], ".")
    assert (columns.numbers.tolist(), columns.lines.tolist()) == ([[1, 2], [3, 4]], [0, 3_000_001])
