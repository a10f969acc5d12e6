from types import SimpleNamespace

from samplets._statistics.choice import _best_width


def test_a_close_second_is_tried_at_a_width_that_does_not_suit_the_leader():
    known = {(1.5, 2): 0.01, (2.5, 2): 0.0, (1.5, 4): -0.06, (2.5, 4): 0.05}
    trials = SimpleNamespace(
        scores={key: score for key, score in known.items() if key[1] == 2},
        score=lambda nu, eta: known[nu, eta],
        price=lambda nu, eta: 0.0,
    )
    assert _best_width(trials, 2.5, 2, free_nu=True) == (1.5, 4)
