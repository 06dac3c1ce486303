"""`streamscore control`: find this user's running beds, and give them commands."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument

from streamscore.cli.page import address_lines
from streamscore.core.command import Action, Command
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import elapsed
from streamscore.core.text import counted, listing, printable

if TYPE_CHECKING:
    from streamscore.web.registry import RunEntry

STATUS = "status"
STATUS_SECONDS = 5.0  # that a run gets to tell its status
STOP_SECONDS = 60.0  # that `stop` waits for the files to be finished

# After the bed's name, a word like -40 is an argument and no option.
CONTEXT_SETTINGS = {"allow_interspersed_args": False}


class RunningBed(NamedTuple):
    """A bed of one of this user's runs.

    Attributes
    ----------
    run : RunEntry
        The run.
    number : int
        The bed's place among the run's beds.
    status : dict
        What the run says of the bed.
    addresses : list of str
        The two addresses of the run's page, if it has one.
    """

    run: "RunEntry"
    number: int
    status: dict[str, Any]
    addresses: list[str]

    @property
    def name(self) -> str:
        """The bed's name."""
        return printable(self.status["name"])

    @property
    def full_name(self) -> str:
        """The name with the run's process, which tells apart two beds of the same name."""
        return f"{self.name}@{self.run.pid}"


def control(
    bed: Annotated[
        str | None, Argument(metavar="BED", help="A running bed's name. Without one, all are listed.")
    ] = None,
    action: Annotated[str, Argument(metavar="ACTION", help="One of the actions above.")] = STATUS,
    words: Annotated[list[str] | None, Argument(metavar="TEXT", help="The note, the step or the volume.")] = None,
) -> None:
    """List your running beds, or give one a command.

    \b
    Actions:
      status                  the stage, the alarms and the page's address
      note TEXT               write a note into the night
      calibration TEXT        stamp a step of the bio-calibration
      lights-off, lights-on   mark the lights
      pause-cues, arm-cues    withhold all cues, or let them through again
      test-cue                give one cue now
      volume DB               set every sound's level, in dB below full scale
      acknowledge             acknowledge the alarms
      stop                    end the bed's night, and finish its files

    \b
    Examples:
      streamscore control
      streamscore control bed1 note Sleeper went to the toilet
    """
    if action != STATUS and action not in tuple(Action):
        raise StreamscoreError(f"'{printable(action)}' is no action. The actions are: {listing([STATUS, *Action])}.")
    command = None if action == STATUS else Command(Action(action), " ".join(words or ()), by="control")
    beds = _running_beds()
    if bed is None:
        _list(beds)
    elif command is None:
        print("\n".join(map(printable, _status_lines(_named(bed, beds)))))
    else:
        _give(_named(bed, beds), command)


def _running_beds() -> list[RunningBed]:
    from streamscore.web.registry import running

    beds = []
    for run in running():
        try:
            answer, _ = run.endpoint.ask({"ask": "status"}, STATUS_SECONDS)
        except StreamscoreError as error:
            print(printable(f"Process {run.pid}, in {run.folder}: {error}"), file=sys.stderr)
        else:
            beds += [RunningBed(run, number, bed, answer["addresses"]) for number, bed in enumerate(answer["beds"])]
    return beds


def _named(name: str, beds: list[RunningBed]) -> RunningBed:
    """Find the one bed that `name` means. A bed that is still running comes before one that has ended."""
    found = [bed for bed in beds if name in (bed.name, bed.full_name)]
    found = found or [bed for bed in beds if name == Path(bed.name).stem]  # A replay's bed is named for its file.
    found = [bed for bed in found if not bed.status["present"]["ended"]] or found
    if len(found) > 1:
        choices = listing(f"{bed.full_name} (in {bed.run.folder})" for bed in found)
        raise StreamscoreError(f"Several running beds are called {printable(name)}. Name one of: {choices}.")
    if not found:
        remedy = f"The running beds are: {listing(bed.name for bed in beds)}." if beds else "You have no run going."
        if beds and name in (STATUS, *Action):
            remedy = f"Name the bed first, as in `streamscore control {beds[0].name} {name}`."
        raise StreamscoreError(f"No running bed is called '{printable(name)}'. {remedy}")
    return found[0]


def _list(beds: list[RunningBed]) -> None:
    if not beds:
        print("No bed is running.")
    names = [bed.name for bed in beds]
    for run in dict.fromkeys(bed.run for bed in beds):
        own = [bed for bed in beds if bed.run == run]
        for bed in own:
            present = bed.status["present"]
            alarms = "".join(f"; {line}" for line in _alarm_lines(present))
            print(printable(f"{bed.name if names.count(bed.name) == 1 else bed.full_name}: {_state(bed)}{alarms}"))
        for line in (f"Process {run.pid}, in {run.folder}", *address_lines(own[0].addresses)):
            print(f"  {printable(line)}")


def _state(bed: RunningBed) -> str:
    """Say in a few words how a bed's night stands."""
    present = bed.status["present"]
    if present["ended"]:
        return str(present["ended"])
    if not bed.status["begun"]:
        return "waiting for its stream"
    length = f"{elapsed(bed.status['seconds'])} of signal, {counted(bed.status['epochs'], 'epoch')}"
    if present["stage"] is None:
        return f"no stage yet; {length}"
    if present["confidence"] is None:
        return f"? (no usable EEG); {length}"
    return f"{present['stage']} ({present['confidence']:.0%}) for {elapsed(present['stageSeconds'])}; {length}"


def _alarm_lines(present: dict[str, Any]) -> list[str]:
    return [f"ALARM{' (acknowledged)' if each['acknowledged'] else ''}: {each['text']}" for each in present["alarms"]]


def _status_lines(bed: RunningBed) -> list[str]:
    present = bed.status["present"]
    lines = [
        f"{bed.name}: {_state(bed)}",
        *_alarm_lines(present),
        *(f"Warning: {each}" for each in present["warnings"]),
    ]
    if present["source"]:
        lines.append(f"Stream: {present['source']}")
    if present["lights"]:
        lines.append(f"Lights {present['lights']}")
    if cues := present["cues"]:
        facts = ["Cues armed" if cues["armed"] else "Cues paused"]
        if cues["volume"] is not None:
            facts.append(f"volume {cues['volume']:g} dB")
        lines.append(", ".join([*facts, *(f"{count} {outcome}" for outcome, count in cues["counts"].items())]))
    lines.append(f"Process {bed.run.pid}, in {bed.run.folder}")
    return [*lines, *(address_lines(bed.addresses) or ["It has no page, as it was started without --web."])]


def _give(bed: RunningBed, command: Command) -> None:
    request = {"ask": "command", "bed": bed.number, "action": command.action, "argument": command.argument}
    receipt, _ = bed.run.endpoint.ask({**request, "by": command.by})
    print(printable(receipt["line"]))
    if command.action is Action.STOP:
        _wait_for_end(bed)
    elif command.action in (Action.NOTE, Action.CALIBRATION) and not receipt["saved"]:
        print("It is in no file, since the run was started without --record, --out or --log.", file=sys.stderr)


def _wait_for_end(bed: RunningBed) -> None:
    """Wait until a bed has finished its files, so that the next command can read them. Raise if that has failed."""
    from streamscore.web.registry import running

    deadline = time.monotonic() + STOP_SECONDS
    while bed.run in running():
        status = None
        with suppress(StreamscoreError):  # The run may have closed its channel since the line above.
            status = bed.run.endpoint.ask({"ask": "status"})[0]["beds"][bed.number]
        if status and status["finished"]:
            if failures := _alarm_lines(status["present"]):
                raise StreamscoreError("\n".join(failures))
            return
        if time.monotonic() > deadline:
            raise StreamscoreError(f"{bed.name} has not finished its files after {STOP_SECONDS:g} s. Check its disk.")
        time.sleep(0.05)
