"""The kinds of value that a column can hold, whatever engine it is in."""

from typing import Literal

Kind = Literal["number", "boolean", "duration", "text", "date", "other"]

KIND_NOUNS: dict[Kind, str] = {
    "number": "a number",
    "boolean": "boolean",
    "duration": "a duration",
    "text": "text",
    "date": "a date or timestamp",
    "other": "of another type",
}
