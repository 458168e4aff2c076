"""`python -m twostars`."""

from twostars.cli import main

main()
