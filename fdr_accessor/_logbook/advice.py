"""The next steps that a book's messages name, in Python's words or the command's."""

from fdr_accessor._messages import either


def to_correct() -> str:
    return either(
        python="book.correct(table, reason='...')",
        shell="--correct REASON",
    )


def to_remove() -> str:
    return either(
        python="book.correct(remove=[...], reason='...')",
        shell="--correct REASON --remove ID",
    )


def to_rename() -> str:
    return either(
        python="book.correct(rename={old: new}, reason='...')",
        shell="--correct REASON --rename OLD=NEW",
    )


def to_cancel() -> str:
    return either(python="book.cancel(id)", shell="--cancel ID")
