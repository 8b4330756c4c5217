"""`python -m audiorestore`."""

from audiorestore.cli.main import run

run()
