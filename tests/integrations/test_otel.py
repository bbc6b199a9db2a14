import json

import pytest
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from budgetpm_integrations.otel import OpenTelemetryHook
from budgetpm_plugins import Deferred, Gate
from tests.support import Jobs, watch_job


@pytest.fixture
def spans():
    return InMemorySpanExporter()


@pytest.fixture
def tracing(spans):
    provider = TracerProvider(shutdown_on_exit=False)
    provider.add_span_processor(SimpleSpanProcessor(spans))
    return provider


def test_metrics_add_up_to_the_ledger(clock):
    reader = InMemoryMetricReader()
    hook = OpenTelemetryHook(meter_provider=MeterProvider([reader], shutdown_on_exit=False))
    gate = Gate("5/day", clock=clock, on_decision=hook)
    jobs = Jobs(gate, cost=2)
    for name in "abc":
        jobs.check(name)
    found = reader.get_metrics_data().resource_metrics[0].scope_metrics[0].metrics
    points = {metric.name: metric.data.data_points for metric in found}
    assert {point.attributes["budgetpm.reason"]: point.value for point in points["budgetpm.decisions"]} == {
        "first_look": 2,
        "budget": 1,
    }
    totals = [points[f"budgetpm.{name}"][0].value for name in ("spent", "deferred", "remaining")]
    assert totals == [gate.spent, 2, gate.remaining]


def test_a_decision_is_a_span_under_the_callers_and_holds_no_arguments(clock, tracing, spans):
    gate = Gate("5/day", clock=clock, on_decision=OpenTelemetryHook(tracer_provider=tracing))
    jobs = Jobs(gate)
    watch_job(gate, "private", id="w")
    jobs.check("private")
    with tracing.get_tracer("agent").start_as_current_span("turn") as turn:
        deferred = jobs.check("private")
    assert isinstance(deferred, Deferred)
    span = spans.get_finished_spans()[1]
    assert (span.name, span.parent.span_id) == ("budgetpm.decision", turn.get_span_context().span_id)
    assert (span.attributes["budgetpm.score"], span.attributes["budgetpm.intention_ids"]) == (
        deferred.decision.score,
        ("w",),
    )
    assert "private" not in span.to_json()


def test_arguments_are_included_on_request(clock, tracing, spans):
    hook = OpenTelemetryHook(tracer_provider=tracing, include_args=True)
    Jobs(Gate("5/day", clock=clock, on_decision=hook)).check("a")
    assert json.loads(spans.get_finished_spans()[0].attributes["budgetpm.args"]) == {"name": "a"}
