"""`rasampler run --items`."""

import io
import json

import pytest

from rasampler._files.item_files import read_items

ROWS = [{"question": 'Is "1,5"\nａ number?', "answer": "007"}, {"question": "é; x", "answer": ""}]
CSV = 'question,answer\n"Is ""1,5""\nａ number?",007\né; x,\n'


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.encode("utf-8-sig"),
        CSV.replace(",007", ", 007").encode(),
        CSV.replace("\n", "\r\n").encode("utf-16"),
        (CSV + ",\n\n").encode(),
        'question;answer\n"Is ""1,5""\nａ number?";007\n"é; x";\n'.encode(),
        'sep=|\nquestion|answer\n"Is ""1,5""\nａ number?"|007\né; x|\n'.encode(),
        "\n\n".join(map(json.dumps, ROWS)).encode(),
    ],
)
def test_text_stays_as_it_was_written(content):
    assert read_items(io.BytesIO(content), "q") == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no items"),
        ("question,answer\n", "has no items"),
        ("My questions\nquestion,answer\n1,2\n", "line 2: this row has 2 cells.*no title"),
        ("a,b\n1,2\na,b\n", "line 3: this row repeats the names"),
        ("My questions,\nquestion,answer\n1,2\n", "line 1: column 2 has no name"),
        ("a,a\n1,2\n", "2 columns are named 'a'"),
        ('a,b\n1,"2\n', "unclosed quote"),
        ("a,b;c\n1,2;3\n", "could separate the cells"),
        ('{"a": 1}\n{"a":\n', "line 2: .* is not one whole JSON object"),
    ],
)
def test_a_fault_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read_items(io.BytesIO(content.encode()), "q")


def test_run_and_estimate(cli, tmp_path):
    (tmp_path / "m.py").write_text("def grade(row): return row['answer'] == 'yes'")
    (tmp_path / "q.csv").write_text("id,answer\n" + "".join(f"{n},{'yes' if n < 30 else 'no'}\n" for n in range(40)))
    done = cli("run m.py:grade --items q.csv --atol 0.001 --delta 0.05 --method bernoulli --keep k.csv --json")
    assert json.loads(done.stdout)["interval"] == [0.75, 0.75]
    assert "q.csv has 40 items, from '{'id': '0', 'answer': 'yes'}' to '{'id': '39'" in done.stderr
    assert "wider population" in cli("estimate k.csv --delta 0.05 --upper 1").stderr
    refused = cli("run m.py:grade --items q.csv --atol 0.1 --delta 0.05 --kurtosis 3")
    assert refused.returncode == 2 and "--items takes no --kurtosis" in refused.stderr
