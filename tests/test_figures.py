import csv

import pytest
from click.testing import CliRunner
from PIL import Image

from sourlas.cli import main


def drawn(number, folder):
    arguments = ["figures", str(number), "--quick", "--output", str(folder / "new")]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    with Image.open(folder / f"new/figure{number:02}.png") as picture:
        assert picture.width == 770
    series = {}
    with (folder / f"new/figure{number:02}.csv").open() as table:
        for row in csv.DictReader(table):
            series.setdefault(row["series"], {})[float(row["x"])] = float(row["y"])
    return series


@pytest.mark.parametrize(
    ("number", "name", "x", "y"),
    [
        (2, "K = 3, p = 0.1", 6, 0.80798),
        (3, "bit 0", 0, 0),
        (4, "para/spin glass", 0.5, 1 / 0.649),
        (5, "three peaks, T = 0", 1, 0.87439),
        (6, "ferro/spin glass", 0, 1),
        (7, "frozen spin glass", 0, -1.55989),
        (9, "check 7", 7, 0),
        (10, "unbiased, T = 0.26, theory", 0.05, 0.9843),
        (11, "bias 0.1, decoder", 0.15, 0.9937),
        (12, "rate 1/3, theory", 4, 0.295),
    ],
)
def test_a_figures_table_holds_a_known_point(number, name, x, y, tmp_path):
    assert drawn(number, tmp_path)[name][x] == pytest.approx(y, abs=0.02 if number > 9 else 1e-5)


def test_figure_1_decodes_its_message(tmp_path):
    series = drawn(1, tmp_path)
    assert series["received"] != series["codeword"]
    assert series["estimate"] == series["message"]


def test_in_figure_8_the_critical_rate_lies_on_the_capacity(tmp_path):
    series = drawn(8, tmp_path)
    assert series["critical rate"] == pytest.approx(series["capacity, binary input"], abs=1e-7)


def test_an_unknown_figure_is_refused():
    assert "1<=x<=12" in CliRunner().invoke(main, ["figures", "13"]).stderr
