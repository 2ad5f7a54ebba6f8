import io
import sys

import pytest

from dcspwb_bench import compare
from dcspwb_bench.presenting.terminal import print_text


def test_a_comparison_is_ascii():
    text = str(compare("paper-1", "fifo,pgda", seeds=2, cars=20))
    assert text.isascii() and " us" in text


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("utf-8", "2 µs × 混"), ("gbk", "2 us × 混"), ("latin-1", r"2 µs × \u6df7"), ("ascii", r"2 us x \u6df7")],
)
def test_our_signs_are_spelt_out_where_the_encoding_lacks_them(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print_text("2 µs × 混")
    assert sys.stdout.buffer.getvalue().decode(encoding) == shown
