"""Say how long a long piece of work will take."""

LONG_SECONDS = 120.0
_UNITS = {"years": 365.25 * 86_400, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def in_words(seconds: float) -> str:
    """A duration to two digits, in the largest unit of which there are at least two."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "seconds")
    return f"{float(f'{seconds / _UNITS[unit]:.2g}'):,.10g} {unit}"
