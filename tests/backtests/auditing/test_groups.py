"""Audits and repairs in a game whose groups depend on features."""

import numpy as np
import pandas as pd
import pytest

import omnigym

OUTCOMES = ["loss", "drawn"]


def applicants(count):
    """Forecasts that are true means, but for the young, whose losses they put 40 too low."""
    rng = np.random.default_rng(0)
    ranges = {"Amount": 50, "rating": 900, "tenure": 30, "debt": 100, "income": 200, "age": 80}  # not the game's order
    frame = pd.DataFrame({name: rng.uniform(high / 3, high, count) for name, high in ranges.items()})
    frame["age"] = rng.choice([25, 50], count)
    noise = rng.uniform(-10, 10, (2, count))
    return frame.assign(loss=25 + 40 * (frame.age < 35) + noise[0], drawn=50 + noise[1], p=25.0, q=50.0)


def test_an_audit_finds_the_group_by_its_features_names_and_repairs_as_a_calibrator_does():
    frame = applicants(400)
    result = omnigym.audit(frame, "loans", predictions="p,q")
    assert result.broken and result.before.worst_bias.total == pytest.approx(-40 * (frame.age < 35).sum(), rel=0.05)
    assert 'within "young"' in result.scores.strain.witness.text
    calibrator, issued = omnigym.Calibrator(result.series.game, len(frame), seed=0), []
    for key, row in frame.iterrows():
        issued.append(calibrator.issue([row.p, row.q], key, features=row.drop([*OUTCOMES, "p", "q"])))
        calibrator.observe(key, row[OUTCOMES])
    np.testing.assert_allclose(issued, result.after.scores.transcript.predictions, atol=1e-6)
    late = frame.assign(issued=np.array(issued)[:, 0])[200:]
    assert late.groupby("age").issued.mean().tolist() == pytest.approx([65, 25], abs=8)


def test_a_log_that_lacks_a_feature_is_refused_by_its_name():
    with pytest.raises(omnigym.InputError, match="tenure"):
        omnigym.audit(applicants(5).drop(columns="tenure"), "loans", predictions="p,q")
