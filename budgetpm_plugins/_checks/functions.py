"""Describes a Python function as a check."""

import inspect
import warnings
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from budgetpm_plugins._checks.check import Check, Kind


def is_async(function: Callable[..., Any]) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)


def named_arguments(signature: inspect.Signature, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """By name and with defaults, so that `f(1)` and `f(x=1)` are one resource."""
    bound = signature.bind(*args, **kwargs)
    bound.apply_defaults()
    named: dict[str, Any] = {}
    for name, value in bound.arguments.items():
        if signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD:
            named.update(value)
        else:
            named[name] = value
    return named


def _spread(signature: inspect.Signature, named: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The inverse of `named_arguments`."""
    args: list[Any] = []
    kwargs = dict(named)
    for name, parameter in signature.parameters.items():
        if name not in kwargs or parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD):
            break
        value = kwargs.pop(name)
        args.extend(value if parameter.kind is parameter.VAR_POSITIONAL else [value])
    return tuple(args), kwargs


def _parameter_schema(function: Callable[..., Any], signature: inspect.Signature) -> dict[str, Any]:
    if not signature.parameters:
        return {"type": "object", "properties": {}}
    from pydantic import TypeAdapter

    try:
        with warnings.catch_warnings(action="ignore"):
            schema: dict[str, Any] = TypeAdapter(function).json_schema()
        if "properties" in schema:
            return schema
    except Exception:  # Any annotation is allowed here; the names alone still let the compiler bind.
        pass
    named = [item for item in signature.parameters.values() if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)]
    return {
        "type": "object",
        "properties": {item.name: {} for item in named},
        "required": [item.name for item in named if item.default is item.empty],
    }


def function_check(
    function: Callable[..., Any], *, name: str, cost: Decimal, kind: Kind, description: str, timeout: float | None
) -> Check:
    signature = inspect.signature(function)

    def call(named: dict[str, Any]) -> Any:
        args, kwargs = _spread(signature, named)
        return function(*args, **kwargs)

    return Check(
        name=name,
        cost=cost,
        kind=kind,
        description=description,
        parameters=_parameter_schema(function, signature),
        run=None if is_async(function) else call,
        arun=call if is_async(function) else None,
        normalise=lambda named: named_arguments(signature, *_spread(signature, named)),
        timeout=timeout,
    )
