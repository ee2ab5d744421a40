"""What `replay` finds, as a line of JSON or of text."""

import json

from edge.detect import Fall, Posture
from edge.lab.replay import Bout, Summary
from edge.runtime.text import printable

Printed = Fall | Posture | Bout | Summary


def as_json(file: str, result: Printed) -> str:
    fields: dict[str, object]
    if isinstance(result, Fall):
        fields = {"t": result.t, "decided_t": result.decided_t, "peak_g": round(result.peak_g, 2)}
    elif isinstance(result, Posture):
        fields = {"t": result.t, "posture": result.posture}
    else:
        fields = {key: value for key, value in result._asdict().items() if value is not None}
    rounded = {key: round(v, 3) if isinstance(v, float) else v for key, v in fields.items()}
    return json.dumps({"type": type(result).__name__.lower(), "file": file, **rounded})


def as_text(file: str, result: Printed) -> str:
    if isinstance(result, Fall):
        text = f"FALL at {result.t:.2f} s, peak {result.peak_g:.1f} g"
        text += f", decided at {result.decided_t:.2f} s"
    elif isinstance(result, Posture):
        text = f"{result.posture} from {result.t:.2f} s"
    elif isinstance(result, Bout):
        text = f"bout of {_count(result.steps, 'step')} from {result.t:.2f} to {result.end_t:.2f} s"
    else:
        text = f"{totals(result)} in {result.seconds:.1f} s ({_count(result.samples, 'sample')})"
    return f"{printable(file)}: {text}"


def totals(summary: Summary) -> str:
    falls, steps = _count(summary.falls, "fall"), _count(summary.steps, "step")
    if summary.bouts is None:
        return f"{falls} and {steps}"
    return f"{falls}, {steps} and {_count(summary.bouts, 'bout')}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
