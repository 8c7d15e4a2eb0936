import errno
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from sourlas.cli import main

RANDOM = np.random.default_rng(0).bytes(7001)
SPARSE = np.packbits(np.random.default_rng(0).random(40_000) < 0.1).tobytes()


pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def send(content, options="", output="out"):
    Path("in").write_bytes(content)
    arguments = ["send", "in", "--output", output, *options.split()]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def wrong_bits(content):
    sent, came = (np.frombuffer(side, np.uint8) for side in (content, Path("out").read_bytes()))
    return int(np.bitwise_count(sent ^ came).sum())


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (RANDOM, ""),
        (RANDOM, "--gaussian 0.7"),
        (RANDOM, "--erasure 0.3"),
        (RANDOM, "--bsc 0"),
        (RANDOM, "-K 5"),
        (SPARSE, "--bsc 0.05"),
        (bytes(4000) + b"\xff" * 4000, "--bsc 0.05"),
        (b"\xff" * 100, ""),
        (b"x", ""),
        (b"", ""),
    ],
    ids=lambda value: len(value) if isinstance(value, bytes) else value,
)
def test_a_chosen_code_brings_the_file_back(content, options):
    result = send(content, options)
    assert (result.exit_code, Path("out").read_bytes()) == (0, content)


def test_the_report_counts_the_errors_that_the_output_has():
    result = send(SPARSE, "-K 5 -C 10 --bsc 0.15")
    errors = int(re.search(r"Remaining errors: +(\d+) of 40,000", result.stdout)[1])
    assert 0 < errors == wrong_bits(SPARSE) < 400
    assert "Capacity:         0.3902" in result.stdout
    assert f"Warning: the result has {errors} wrong bits" in result.stderr


@pytest.mark.parametrize("seed", range(4))
def test_even_k_never_returns_the_complement(seed):
    send(RANDOM, f"-K 2 -C 4 --bsc 0.05 --seed {seed}")
    assert wrong_bits(RANDOM) < 0.02 * 8 * len(RANDOM)


@pytest.mark.parametrize("options", ["", "-K 2 -C 12", "--erasure 0.4"])
def test_exact_delivery_removes_the_error_floor(options):
    assert (send(RANDOM, f"--exact {options}").exit_code, wrong_bits(RANDOM)) == (0, 0)


def test_pure_noise_is_reported_as_beyond_capacity():
    result = send(RANDOM, "--bsc 0.5")
    assert result.exit_code == 0
    assert "above the channel's capacity" in result.stderr


@pytest.mark.parametrize(
    ("options", "output", "cause"),
    [
        ("-K 5 -C 10", "out", "cannot start.*What works: K = 2"),
        ("--exact -K 2 -C 4", "out", "did not come back identical"),
        ("--bsc 1.5", "out", "from 0 to 1, got 1.5"),
        ("--bsc nan", "out", "got nan"),
        ("--bsc 0.1 --erasure 0.1", "out", "only one"),
        ("-K 0", "out", "-K"),
        ("--picture", "out", "not an image"),
        ("--picture", "out.txt", "cannot save a picture as .txt"),
        ("", "missing/out", "folder does not exist"),
        ("", "in", "would overwrite"),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(options, output, cause):
    result = send(RANDOM, options, output)
    assert result.exit_code != 0
    assert re.search(cause, result.stderr)
    assert (os.listdir(), Path("in").read_bytes()) == (["in"], RANDOM)


def test_a_missing_file_is_named():
    result = CliRunner().invoke(main, ["send", "nowhere.bin"], catch_exceptions=False)
    assert result.exit_code != 0
    assert "'nowhere.bin' does not exist" in result.stderr


def test_a_full_disk_leaves_the_old_output(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    Path("out").write_bytes(b"old")
    assert "out: No space left" in send(b"new").stderr
    assert (sorted(os.listdir()), Path("out").read_bytes()) == (["in", "out"], b"old")


@pytest.mark.parametrize("white", [np.uint8(255), np.uint16(40_000)])
def test_a_picture_shows_original_uncoded_and_decoded(white):
    is_white = np.random.default_rng(0).random((31, 321)) < 0.3
    send(png(is_white * white), "--picture --bsc 0.1", "out.png")
    sheet = np.asarray(Image.open("out.png"))
    panels = [sheet[40:71, left : left + 321] == 255 for left in (10, 341, 672)]
    wrong = [np.mean(panel != is_white) for panel in panels]
    assert wrong == [0, pytest.approx(0.1, abs=0.01), 0]


def test_a_truncated_image_is_refused():
    image = png(np.frombuffer(RANDOM[:6400], np.uint8).reshape(80, 80))
    assert "cannot read the image in" in send(image[:3000], "--picture").stderr
