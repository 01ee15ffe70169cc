"""Every finding code has a case that raises it and a case that does not.

The files beside this one hold the cases: a code, a call, and an argument for each outcome.
"""

import pytest

import oprisk as op
from oprisk.core.findings import catalogue
from tests.findings import library, reader, study

CASES = [*library.CASES, *reader.CASES, *study.CASES]


@pytest.mark.parametrize("subject", catalogue())
def test_every_code_of_the_catalogue_has_its_cases(subject):
    assert set(catalogue()[subject]) - {code for code, *_ in CASES} == set()


def test_no_code_is_in_the_catalogue_twice():
    codes = [code for subject in catalogue().values() for code in subject]
    assert sorted(codes) == sorted(set(codes))


@pytest.mark.parametrize(("code", "call", "raises", "quiet"), CASES, ids=[c[0] for c in CASES])
def test_a_finding_is_raised_when_it_applies_and_not_otherwise(
    tmp_path, monkeypatch, code, call, raises, quiet
):
    monkeypatch.chdir(tmp_path)
    with op.carrying_findings():
        assert code in {finding.code for finding in call(raises).findings}
        assert code not in {finding.code for finding in call(quiet).findings}
