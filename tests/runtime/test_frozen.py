import dataclasses
import pickle

import pytest

from samplets._runtime.frozen import frozen


@frozen
class Pair:
    first: int
    second: int = 2


def test_fields_are_set_once_also_after_pickling():
    for pair in Pair(1), pickle.loads(pickle.dumps(Pair(1))):
        for name in "first", "second":
            with pytest.raises(dataclasses.FrozenInstanceError, match=name):
                setattr(pair, name, 5)
        assert vars(dataclasses.replace(pair, second=3)) == {"first": 1, "second": 3}
        assert vars(pair) == {"first": 1, "second": 2}
