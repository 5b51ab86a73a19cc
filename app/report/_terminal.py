"""Results in the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from flickerlab.app.offline._scores import Scores


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))  # as Text, brackets stay brackets
    Console().print(table)


def print_scores(scores: Scores) -> None:
    total = int(scores.confusion.sum())
    print(
        f"Accuracy {scores.accuracy:.1%} ({round(scores.accuracy * total)} of {total}), "
        f"kappa {scores.kappa:.2f}, {scores.seconds:.2f} s a decision"
    )
    print(f"ITR {scores.itr:.1f} bit/min, or {scores.itr_overall:.1f} with pauses and feedback")
    if len(scores.classes) <= 10:
        rows = [[name, *row] for name, row in zip(scores.classes, scores.confusion, strict=True)]
        print_table(["cued \\ selected", *scores.classes, "none"], rows)
