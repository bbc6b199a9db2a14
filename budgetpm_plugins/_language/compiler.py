"""Plain words to changes: a parser finds the requests, and the resolvers settle each against the context."""

from dataclasses import replace

from budgetpm_plugins._intentions.model import Change, Changes, Intention, Problem
from budgetpm_plugins._language import model_compiler
from budgetpm_plugins._language.backbone import Backbone
from budgetpm_plugins._language.context import Context
from budgetpm_plugins._language.english import parser
from budgetpm_plugins._language.english.tidy import tidy
from budgetpm_plugins._language.request import Request
from budgetpm_plugins._language.resolvers.creating import create, is_pending
from budgetpm_plugins._language.resolvers.targets import find_targets
from budgetpm_plugins._language.resolvers.updating import update

_SPANS = ("action", "condition", "time", "target", "deadline", "expected", "subject")


def compile_text(text: str, context: Context, backbone: Backbone | None = None) -> Changes:
    """Commits nothing. A create has no id yet; an update or a cancel carries its target's."""
    draft = _Draft(context)
    for request in _requests(text, context, backbone, draft.problems):
        try:
            draft.apply(request)
        except (ValueError, OverflowError) as error:
            draft.problems.append(Problem("ambiguous_time", f"Nothing was changed: {error}.", request.text))
    return Changes(draft.changes, dict.fromkeys(draft.problems))


def _requests(text: str, context: Context, backbone: Backbone | None, problems: list[Problem]) -> list[Request]:
    if backbone is not None:
        try:
            requests = model_compiler.read_requests(text, context, backbone)
            return [replace(one, **{name: tidy(getattr(one, name)) for name in _SPANS}) for one in requests]  # type: ignore[arg-type]
        except Exception as error:  # Whatever a model or its client raises, the words must not be lost.
            message = f"The backbone failed, so the grammar read this instead. {type(error).__name__}: {error}"
            problems.append(Problem("backbone", message, text))
    return parser.read_requests(text)


class _Draft:
    """The changes so far, and the pending intentions as they will then stand, so a text can amend itself."""

    def __init__(self, context: Context) -> None:
        self.changes: list[Change] = []
        self.problems: list[Problem] = []
        self._context = context
        self._pending = list(context.pending)
        self._latest: Intention | None = None

    def apply(self, request: Request) -> None:
        if request.op == "create":
            self._create(request)
            return
        found = find_targets(request, self._pending, self._latest, self._context.now)
        if isinstance(found, list):
            for target in found:
                self._edit(target, request)
        elif request.action and (request.time or request.condition) and not (found and found.options):
            # "Do X at 5 instead" still asks for X when nothing like it is pending.
            self._create(request)
        elif found and not self._just_cancelled(request):
            self.problems.append(found)

    def _create(self, request: Request) -> None:
        for intention, problems in create(request, self._context):
            if not is_pending(intention, self._pending):
                self.changes.append(Change("create", intention))
                self.problems += problems
                self._pending.append(intention)
                self._latest = intention

    def _edit(self, target: Intention, request: Request) -> None:
        changed, problems = update(target, request, self._context) if request.op == "update" else (None, [])
        self._latest = changed
        if changed == target:
            return
        self.problems += problems
        self.changes = [change for change in self.changes if change.intention is not target]
        self._pending = [one for one in self._pending if one is not target]
        if changed:
            self._pending.append(changed)
            self.changes.append(Change("update" if target.id else "create", changed))
        elif target.id:
            self.changes.append(Change("cancel", target))

    def _just_cancelled(self, request: Request) -> bool:
        cancelled = [change.intention for change in self.changes if change.op == "cancel"]
        return isinstance(find_targets(request, cancelled, None, self._context.now), list)
