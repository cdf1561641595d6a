"""The bias correction among people who move, against a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covlib import residency
from covlib.residency._inference import integrate
from tests.studies import many_levels


def test_each_level_loses_the_first_order_bias_of_petersens_estimate():
    rng, levels, stay = np.random.default_rng(1), 20, 0.5
    on_a, on_b = rng.uniform(0.05, 0.15, levels), rng.uniform(0.6, 0.9, levels)
    chances = np.array([on_a * stay * on_b, on_a, on_b])
    chances[1:] -= chances[0]
    both, a_only, b_only = counts = np.rint(5000 * chances)
    records = pd.DataFrame(
        {
            "a": np.repeat([0, 0, np.nan], levels),
            "b": np.repeat([100, np.nan, 100], levels),
            "level": np.tile(np.arange(levels).astype(str), 3),
            "count": counts.ravel(),
        }
    )
    result = residency.fit(
        records,
        {"a": residency.Snapshot(0), "b": residency.Snapshot(100)},
        day=100,
        move_rate=-np.log(stay) / 100,
        covariates={"a": "level", "b": "level"},
        method="laplace",
        correct_bias=True,
    )
    # Only those of list a who stayed could be found again.
    likeliest = stay * (both + a_only) * (both + b_only) / both
    bias = stay * a_only * b_only / both**2
    # The two intercepts keep their priors, each worth about one level's bias.
    assert result.residents.value == pytest.approx(
        np.sum(likeliest - bias), abs=2 * bias.mean()
    )


def test_a_coverage_that_the_levels_share_is_unbiased_too():
    rng, levels = np.random.default_rng(2), 40
    counts = rng.multinomial(60, np.outer([0.3, 0.7], [0.4, 0.6]).ravel(), levels)
    both, a_only, b_only, _ = counts.T
    records = pd.DataFrame(
        {
            "a": np.repeat([0, 0, np.nan], levels),
            "b": np.repeat([0, np.nan, 0], levels),
            "level": np.tile(np.arange(levels).astype(str), 3),
            "count": np.concatenate([both, a_only, b_only]),
        }
    )
    coverage = residency.fit(
        records,
        dict.fromkeys("ab", residency.Snapshot(0)),
        day=0,
        move_rate=0,
        covariates={"a": "level"},
        correct_bias=True,
    ).coverage["b"]
    # List a is a binomial sample, so the share of it that b holds is exactly unbiased.
    share = both.sum() / (both + a_only).sum()
    assert coverage.value == pytest.approx(share, abs=0.15 * coverage.se)


def test_the_corrected_move_rate_forgets_how_far_the_priors_pulled(monkeypatch):
    records, _ = many_levels.simulate(6000, levels=12)
    options = {"move_rate": None, "method": "laplace", "correct_bias": True}
    unpulled = many_levels.fit(records, **options).move_rate
    posterior_of = integrate.posterior_of

    def pulled(target, *rest):
        posterior = posterior_of(target, *rest)
        pull = 0.5 * (np.arange(posterior.points.shape[1]) == 0)  # on census coverage
        return replace(posterior, points=posterior.points + pull)

    monkeypatch.setattr(integrate, "posterior_of", pulled)
    assert many_levels.fit(records, **options).move_rate.value == pytest.approx(
        unpulled.value, abs=0.2 * unpulled.se
    )
