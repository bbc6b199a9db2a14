"""Decides which of a host's tools are checks. Gating a tool that changes something is the costly mistake."""

import logging
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from budgetpm_plugins._budget.amounts import Amount, parse_amount
from budgetpm_plugins._budget.budget import Budget
from budgetpm_plugins._errors import InputError

Prices = Mapping[str, Amount] | Iterable[str]
"""Tool names with their prices, or names alone at a price of 1."""

_LOG = logging.getLogger("budgetpm")

_READING_VERBS = frozenset(
    "check count describe fetch find get has inspect is list lookup peek poll read retrieve search show view".split()
)
_READING_NOUNS = frozenset("availability forecast info price reading search status weather".split())
_CHANGING_VERBS = frozenset(
    """
    abort accept ack acknowledge acquire activate add adjust allocate append apply approve archive assign ban buy
    cancel change charge checkin checkout claim clear clone close confirm consume create deactivate decrement delete
    dequeue destroy disable dismiss drop edit enable enqueue exec execute flush generate grant import increment
    insert install invite invoke kill launch lock login logout make mark modify move mutate notify patch pause pay
    pop publish purge push put reboot record refresh register reject remove rename renew replace reserve reset
    restart restore resume revoke rollback rotate save sell send set start stop submit subscribe sync terminate
    toggle transition trigger unlock unsubscribe update upload upsert withdraw write
    """.split()
)
# "check_in" and "check_off" change something; "get_or_create" and "read_and_archive" do a second thing.
_CHANGING_PARTICLES = frozenset({"in", "into", "out", "off"})
_JOINERS = frozenset({"and", "or", "then"})
# Also everyday nouns: harmless after a reading verb ("get_order"), but a verb when they lead ("post_status").
_VERBS_WHEN_LEADING = frozenset(
    """
    advance book broadcast bump call commit configure credit cut debit decrease deposit discount email erase flip
    force increase init log lower merge message mute open override overwrite persist post raise redeem reduce refund
    release reply report restock revert run schedule settle share store switch top transfer tweet wipe
    """.split()
)


class ToolInfo(NamedTuple):
    name: str
    read_only: bool | None = None
    """The tool's own annotation, if it has one."""


def reads_only(name: str) -> bool:
    """A cautious reading of a tool's name."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower())
    if not words or _CHANGING_VERBS.intersection(words) or _JOINERS.intersection(words):
        return False
    if "check" in words and _CHANGING_PARTICLES.intersection(words):
        return False
    # The next ticket, a listing for sale and a new key are all made by asking.
    if {"next", "sale"}.intersection(words) or words[:2] == ["get", "new"]:
        return False
    if words[0] in _READING_VERBS:
        return True
    if words[0] in _VERBS_WHEN_LEADING:
        return False
    # A server's prefix may come first ("github_get_issue"); a last "check" or "list" is a noun ("deposit_check").
    return words[-1] in _READING_NOUNS or words[-1] == "lookup" or (len(words) > 2 and words[1] in ("get", "fetch"))


def parse_prices(checks: Prices) -> dict[str, Decimal]:
    if isinstance(checks, str):
        raise InputError(f"checks must be a list of tool names or a mapping of names to prices; got {checks!r}")
    prices = checks if isinstance(checks, Mapping) else dict.fromkeys(checks, 1)
    if not prices:
        raise InputError("checks is empty, so nothing would be gated; name the tools that only read external state")
    return {name: parse_amount(price, f"the price of {name!r}") for name, price in prices.items()}


def choose_checks(tools: Iterable[ToolInfo], checks: Prices | None, budget: Budget) -> dict[str, Decimal]:
    """The tools to gate, with their prices. The user's word decides, then annotations, then names."""
    tools = list(tools)
    names = [tool.name for tool in tools]
    if checks is not None:
        chosen = parse_prices(checks)
        if unknown := [name for name in chosen if name not in names]:
            raise InputError(f"checks names the unknown tool {unknown[0]!r}; the tools are {names}")
    else:
        chosen = {
            tool.name: Decimal(1)
            for tool in tools
            if (reads_only(tool.name) if tool.read_only is None else tool.read_only)
        }
        if not chosen:
            raise InputError(
                f"none of the tools {names} looks like a check, so nothing would be gated; name them with checks="
            )
        if budget.currency:
            _LOG.warning("no prices were given, so each check costs %s1 of %s; set checks=", budget.currency, budget)
    _LOG.info("gating %s; leaving alone %s", list(chosen), [name for name in names if name not in chosen])
    return chosen
