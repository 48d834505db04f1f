"""What came after release 008a10e, with metrics, relays and sparse matrices. If this fails, mend the package."""

import inspect

import cabra
import pytest

KEYWORDS = {
    cabra.from_cvxpy: "problem shared solver",
    cabra.tune: "tol calls",
    cabra.run: "sweeps",
    cabra.Problem: "solution",
    cabra.Parameters.settings: "solver alpha gamma variables",
    cabra.Parameters.save: "sparse",
    cabra.Parameters.export: "sparse variables",
}
ATTRIBUTES = {
    cabra.CvxpyResolvent: "prox prox_in_metric",
    cabra.Matrices: "metric relays sparse",
    cabra.Parameters: "metric relays settings sparse",
    cabra.Report: "converges",
    cabra.Run: "calls stopped sweeps",
    cabra.Sweep: "sweeps",
    cabra.Trial: "calls_per_sweep order weight",
}


@pytest.mark.parametrize(("function", "keywords"), KEYWORDS.items())
def test_each_function_keeps_its_keywords(function, keywords):
    assert set(keywords.split()) <= inspect.signature(function).parameters.keys()


@pytest.mark.parametrize(("kind", "names"), ATTRIBUTES.items())
def test_each_class_keeps_its_attributes(kind, names):
    assert set(names.split()) <= {*dir(kind), *getattr(kind, "__annotations__", ())}
