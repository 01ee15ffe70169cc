"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from oprisk.core.errors import InputError


def _reading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the file")


def _file_settings(
    years: Annotated[float | None, _reading("N", "Years that the file covers.")] = None,
    amount_column: Annotated[str | None, _reading("NAME", "Column of gross losses.")] = None,
    date_column: Annotated[str | None, _reading("NAME", "Column of dates.")] = None,
    column: Annotated[list[str] | None, _reading("ROLE=NAME", "Any other column.")] = None,
    reference_date: Annotated[
        str | None, _reading("KIND", "accounting (the default), discovery or occurrence.")
    ] = None,
    sheet: Annotated[str | None, _reading("NAME", "Sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "Such as utf-8 or cp1252.")] = None,
    separator: Annotated[str | None, _reading("MARK", "What separates the columns.")] = None,
    decimal: Annotated[str | None, _reading("MARK", "point or comma.")] = None,
    date_order: Annotated[str | None, _reading("ORDER", "dmy, mdy or ymd.")] = None,
    rate: Annotated[
        list[str] | None, _reading("USD=0.92", "An exchange rate; USD:2020=0.88 for one year.")
    ] = None,
    unit: Annotated[float | None, _reading("N", "1000 if amounts are in thousands.")] = None,
    loss_sign: Annotated[str | None, _reading("SIGN", "positive or negative.")] = None,
    drop_duplicates: Annotated[
        bool,
        typer.Option(
            "--drop-duplicates",
            help="Count repeated rows once.",
            rich_help_panel="Reading the file",
        ),
    ] = False,
    total: Annotated[float | None, _reading("N", "The ledger's gross total, to agree.")] = None,
    header_line: Annotated[int | None, _reading("N", "Line of the header; 0 for none.")] = None,
    ignore: Annotated[list[str] | None, _reading("NAME", "A column that has no role.")] = None,
    currency: Annotated[str | None, _reading("CODE", "Of the rows that name none.")] = None,
    word: Annotated[list[str] | None, _reading("WORD=MEANING", "What a status means.")] = None,
    rows: Annotated[list[str] | None, _reading("ROWS=skip", "Or keep: rows in doubt.")] = None,
    event_rows: Annotated[str | None, _reading("HOW", "add, or take the latest.")] = None,
    converted_dates: Annotated[str | None, _reading("HOW", "swapped or right.")] = None,
) -> dict[str, Any]:
    """These options by the keys that they override in a model file."""
    reading = {
        "amount_column": amount_column,
        "date_column": date_column,
        "columns": _pairs("--column", column, str, "recovery=Refund"),
        "reference_date": reference_date,
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "date_order": date_order,
        "rates": _by_year(_pairs("--rate", rate, float, "USD=0.92 or USD:2020=0.88")),
        "unit": unit,
        "loss_sign": loss_sign,
        "drop_duplicates": drop_duplicates or None,
        "total": total,
        "header_line": header_line,
        "ignore": dict.fromkeys(ignore, True) if ignore else None,
        "currency": currency,
        "words": _pairs("--word", word, str, "Descartado=cancelled"),
        "rows": _pairs("--rows", rows, str, "14=skip or struck=keep"),
        "event_rows": event_rows,
        "converted_dates": converted_dates,
    }
    return {"period.years": years} | {f"reading.{key}": value for key, value in reading.items()}


def _pairs(option: str, texts: list[str] | None, kind: type, example: str) -> dict[str, Any] | None:
    pairs = {}
    for text in texts or []:
        try:
            key, value = text.rsplit("=", 1) if option == "--word" else text.split("=", 1)
            pairs[key.strip()] = kind(value)
        except ValueError:
            raise InputError(f"{option} must look like {example}, not {text!r}.") from None
    return pairs or None


def _by_year(rates: dict[str, float] | None) -> dict[str, Any] | None:
    """The rates by currency, with a table for each currency that has them by year."""
    nested: dict[str, Any] = {}
    for key, rate in (rates or {}).items():
        currency, _, year = (part.strip() for part in key.partition(":"))
        if currency in nested and isinstance(nested[currency], dict) != bool(year):
            raise InputError(f"--rate gives {currency} both for all years and by year. Choose one.")
        nested[currency] = nested.get(currency, {}) | {year: rate} if year else rate
    return nested or None


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the options for reading a file, gathered in its argument `settings`."""
    shared = inspect.signature(_file_settings).parameters
    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "settings"
    ]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        command(
            settings=_file_settings(**{name: arguments.pop(name) for name in shared}), **arguments
        )

    with_options.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return with_options
