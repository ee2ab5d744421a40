"""Reads a message on the `command` topic, which anyone with access to the broker may send."""

from edge.protocol import codec
from edge.protocol.topics import Command, Response

MAX_BYTES = 1024
FIELD_RULE = f"printable text of at most {codec.MAX_TEXT} characters"
NAMES = ("ack", "test")
FROM_HUB = "hub"
"""The `request` of the hub's commands, and the `from` of its responses."""


class CommandError(Exception):
    """A command is refused. `command` is as much of it as could be read."""

    def __init__(self, cause: str, command: Command | None = None) -> None:
        super().__init__(cause)
        self.command = command or Command()


def response_to(command: Command, error: str | None = None) -> Response:
    return Response(command.command or None, command.id, command.request, error is None, error)


def is_field(value: object) -> bool:
    return isinstance(value, str) and len(value) <= codec.MAX_TEXT and value.isprintable()


def parse_command(payload: bytes, *, retained: bool = False) -> Command:
    try:
        fields = codec.loads(payload, MAX_BYTES)
    except ValueError as error:
        raise CommandError(str(error)) from None
    values = [fields.get(key) for key in ("command", "id", "by", "request")]
    if not all(value is None or is_field(value) for value in values):
        raise CommandError(f"command, id, by and request must be {FIELD_RULE}")
    command = Command(*values)
    if retained:
        raise CommandError("a retained command is never obeyed; send it without retain", command)
    if command.command not in NAMES:
        raise CommandError(f"'command' must be one of {', '.join(NAMES)}", command)
    if command.command == "ack" and not command.id:
        raise CommandError("'id' must name the alarm", command)
    return command
