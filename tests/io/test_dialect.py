from hypothesis import given
from hypothesis import strategies as st

from samplets.io._text.dialect import _split, _split_all


@given(st.lists(st.text('1a ,;\t"', max_size=8), max_size=5), st.sampled_from(" ,;\t"))
def test_lines_split_together_as_they_do_alone(texts, delimiter):
    lines = [text + "\n" for text in texts]
    assert _split_all(lines, delimiter) == [_split(line, delimiter) for line in lines]
