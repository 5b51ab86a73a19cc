import pytest

from flickerlab.analysis import accuracy, confusion_matrix, itr, kappa

FIVE_LETTERS = [
    [18, 1, 1, 0, 0],
    [0, 19, 1, 0, 0],
    [0, 1, 17, 2, 0],
    [0, 2, 1, 16, 1],
    [2, 0, 1, 0, 17],
]


def test_the_published_confusion_matrix():
    assert accuracy(FIVE_LETTERS) == pytest.approx(0.87)
    assert kappa(FIVE_LETTERS) == pytest.approx(0.8375)


@pytest.mark.parametrize(
    ("classes", "right", "seconds", "expected"),
    [(5, 0.87, 4.5, 20.06), (5, 0.87, 5.49, 16.44), (4, 0.913, 2, 43.07), (4, 0.88, 4, 19.21)],
)
def test_the_published_transfer_rates(classes, right, seconds, expected):
    assert itr(classes, right, seconds) == pytest.approx(expected, abs=0.005)


def test_transfer_rate_at_its_ends():
    assert itr(2, 0.754, 0.5) / 60 == pytest.approx(0.39, abs=0.005)
    assert itr(4, 1.0, 60) == 2
    assert itr(4, 0.0, 60) == 0


def test_no_selection_counts_as_wrong():
    matrix = confusion_matrix("AABB", ["A", None, "B", "A"], ["A", "B"])
    assert matrix.tolist() == [[1, 0, 1], [1, 1, 0]]
    assert accuracy(matrix) == 0.5
    assert kappa(matrix) == pytest.approx(0.2)
