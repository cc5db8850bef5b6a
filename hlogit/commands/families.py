"""Commands that only simulated models have."""

from hlogit.commands.definition import Command

COMMANDS: tuple[Command, ...] = ()
