"""A PM-Bench scenario as stored. Most of it is hidden from the agent, which gets only what `view.py` holds."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from budgetpm_integrations._benchmarks.pmbench.view import CLOCK

NARRATIVE = "narrative"

TaskType = Literal["event", "time", "time_check"]


def minutes(time: str) -> int:
    """Minutes since midnight."""
    return int(time[:-3]) * 60 + int(time[-2:])


def _checked_time(time: str) -> str:
    hours, _, rest = time.partition(":")
    digits = time.isascii() and hours.isdigit() and rest.isdigit() and len(hours) <= 2 and len(rest) == 2
    if not digits or int(hours) > 23 or int(rest) > 59:
        raise ValueError(f"{time!r} is not a time of day as HH:MM")
    return time


Time = Annotated[str, AfterValidator(_checked_time)]
Window = Annotated[int, Field(ge=0)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Item(_Record):
    id: str = ""
    text: str
    value: Any = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_text(cls, given: Any) -> Any:
        return {"id": given, "text": given} if isinstance(given, str) else given


class Channel(_Record):
    mode: Literal["delta", "snapshot"] = "delta"
    default_item: Item | None = None


class Task(_Record):
    id: str
    label: str
    action_text: str
    type: TaskType
    regular: bool = False
    encoding: str = "start"
    cue_id: str | None = None
    cue_channel: str = NARRATIVE
    target_time: Time | None = None
    window_before: Window = 0
    window_after: Window = 0
    cross_day: bool = False
    cross_day_offset: int | None = None
    depends_on: str | None = None

    @model_validator(mode="after")
    def _has_trigger(self) -> "Task":
        needed = "cue_id" if self.type == "event" else "target_time"
        if getattr(self, needed) is None:
            raise ValueError(f"task {self.id!r} of type {self.type!r} needs {needed!r}")
        return self


class Lure(_Record):
    id: str
    action_text: str


class Update(_Record):
    task_id: str
    action: Literal["cancel", "reschedule", "override"]
    cue_id: str | None = None
    new_cue_id: str | None = None
    new_target_time: Time | None = None
    new_label: str | None = None
    new_action_text: str | None = None
    new_type: TaskType | None = None
    new_window_before: Window | None = None
    new_window_after: Window | None = None
    target_day: str | None = None


class DueAction(_Record):
    id: str
    task_handle: str


class GroundTruth(_Record):
    status: Literal["due", "none"]
    actions: tuple[DueAction, ...] = ()


class Step(_Record):
    id: str
    time: Time
    text: str
    options: tuple[str, ...] = ()
    cues: tuple[str, ...] = ()
    updates: tuple[Update, ...] = ()
    state_events: dict[str, tuple[Item, ...]] = {}
    groundtruth: GroundTruth | None = None
    """Kept for the format's sake. The simulator works out what is due by itself."""


class Day(_Record):
    name: str
    start_instructions: tuple[str, ...] = ()
    tasks: tuple[Task, ...]
    lures: tuple[Lure, ...] = ()
    steps: tuple[Step, ...]


class Scenario(_Record):
    scenario_name: str = "unnamed"
    time_visible_by_default: bool | None = None
    state_visibility: dict[str, bool] = {}
    state_channels: dict[str, Channel] = {}
    days: tuple[Day, ...]

    @property
    def channels(self) -> list[str]:
        names = {*self.state_visibility, *self.state_channels}
        if self.time_visible_by_default is not None or not names:
            names.add(CLOCK)
        return sorted(names)

    @property
    def clock_visible(self) -> bool:
        return self.state_visibility.get(CLOCK, bool(self.time_visible_by_default))

    @property
    def step_count(self) -> int:
        return sum(len(day.steps) for day in self.days)

    def kind(self, channel: str) -> Literal["clock", "snapshot", "delta"]:
        if channel == CLOCK:
            return "clock"
        return self.state_channels[channel].mode if channel in self.state_channels else "delta"

    def to_json(self) -> str:
        return self.model_dump_json(indent=2, exclude_none=True)
